"""The kernels of the compact tree's search."""
