"""The stages round an estimator: detector, framer and corrector."""
