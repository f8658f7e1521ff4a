"""Where a compact tree splits."""
