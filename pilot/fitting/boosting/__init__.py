"""Gradient boosting, and its use of held-out rows."""
