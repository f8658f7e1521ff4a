"""From a table to predictors, a target and folds. Studies and `fit` share it."""
