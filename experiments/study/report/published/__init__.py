"""A run beside errors that other people published."""
