"""Hardware estimators, one module a kind."""
