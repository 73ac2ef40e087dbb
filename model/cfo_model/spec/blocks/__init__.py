"""The plan of each block: its nodes, ROMs and latency."""
