"""The stages round an estimator, which carry their state from chunk to chunk."""
