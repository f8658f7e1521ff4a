"""A model's test error, its intervals, and rows unlike its training rows."""
