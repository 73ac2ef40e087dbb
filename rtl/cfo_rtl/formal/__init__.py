"""Proofs by induction, with SymbiYosys, that the blocks which hold data keep the stream rules."""
