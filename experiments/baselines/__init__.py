"""The methods that PILOT is compared with, each a scikit-learn estimator."""
