"""Simulating RTL with any ports, as a map file describes them."""
