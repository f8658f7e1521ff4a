"""A tree as a diagram of boxes: in text, in Graphviz and in matplotlib."""
