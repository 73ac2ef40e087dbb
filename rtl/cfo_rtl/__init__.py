"""Amaranth designs, and their export to Verilog."""
