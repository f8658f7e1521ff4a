"""Grow one tree, on all rows or on a sample, and refit its equations."""
