"""Test signals: bursts, channels and noise."""
