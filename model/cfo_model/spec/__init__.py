"""What model and RTL share: the design, and the formats and ROMs derived from it."""
