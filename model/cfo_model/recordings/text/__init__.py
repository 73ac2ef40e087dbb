"""Samples as text: tables, logic analysers' exports, and memory files."""
