"""A user's table: fit a model, save how the file was read, and score new files."""
