"""A compact tree as a rating table, and new numbers for its lines."""
