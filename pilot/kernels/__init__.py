"""Compiled code: arrays in, arrays out. Nothing here is public, and nothing here checks input."""
