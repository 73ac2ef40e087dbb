"""Float references, which follow the papers' formulas and not the hardware."""
