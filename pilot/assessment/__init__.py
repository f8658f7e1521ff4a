"""A model's test error by cross-validation, and its prediction intervals."""
