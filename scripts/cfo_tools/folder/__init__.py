"""The folder that a designer takes away: writing it, and checking it after an upgrade."""
