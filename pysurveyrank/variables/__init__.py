"""From formulas and data frames to clean arrays."""
