"""Data sets: registry -> fetch -> read -> prepare."""
