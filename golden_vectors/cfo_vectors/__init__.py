"""Writing, reading and comparing vector sets."""
