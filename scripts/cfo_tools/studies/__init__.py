"""Monte Carlo and word-length studies."""
