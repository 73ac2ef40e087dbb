"""The plan of each stage round the estimator."""
