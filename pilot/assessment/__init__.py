"""A model's held-out error, its intervals, and rows unlike its training rows."""
