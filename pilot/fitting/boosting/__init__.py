"""Gradient boosting, and its use of validation rows."""
