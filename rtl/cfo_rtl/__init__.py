"""Amaranth designs, and their export to Verilog.

The names here are public. docs/api.md describes them; all else may change.
"""

from cfo_rtl.chains import make_core

__all__ = ["make_core"]
