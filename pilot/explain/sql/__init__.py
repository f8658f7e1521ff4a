"""A tree as a query."""
