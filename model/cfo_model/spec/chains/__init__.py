"""The plan of each chain: how its stages are joined."""
