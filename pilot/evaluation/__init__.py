"""Check a fitted model on new outcomes."""
