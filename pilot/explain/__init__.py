"""A fitted tree as rules, equations, text and pictures."""
