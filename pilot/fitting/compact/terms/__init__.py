"""Which terms a compact tree has, at which branches, and how sure they are."""
