"""Bit-accurate estimators, one module a kind."""
