"""A tree in plain words, as text or HTML: leaf by leaf, or with each statement once."""
