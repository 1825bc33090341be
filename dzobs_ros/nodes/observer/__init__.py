"""The lifecycle node round the estimator."""
