"""Checking RTL and results that are not bit-exact, within the tolerances of a map file."""
