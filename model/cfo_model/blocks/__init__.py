"""Bit-accurate blocks, mirrored file for file in `cfo_rtl.blocks`."""
