"""From what a user passes to checked values: parameters, columns, the target and weights."""
