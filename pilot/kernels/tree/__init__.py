"""The kernels that grow the paper's tree, and those that refit it."""
