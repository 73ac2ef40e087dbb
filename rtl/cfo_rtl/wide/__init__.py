"""The burst chain's stages at several samples per clock.

A *word* holds `lanes` consecutive samples, the earliest in lane 0. Each stage gives the bits of its
namesake in `stages/`, and so has no model of its own.
"""
