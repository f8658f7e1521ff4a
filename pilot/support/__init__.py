"""Helpers that the command shares. They import nothing else of pilot, and so load fast."""
