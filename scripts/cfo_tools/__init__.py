"""The commands, studies and reports."""
