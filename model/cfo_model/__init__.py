"""The bit-accurate model, its float reference, and the design that both follow."""
