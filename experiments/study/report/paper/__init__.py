"""A study's results beside the published ones."""
