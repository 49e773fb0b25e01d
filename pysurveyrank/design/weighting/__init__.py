"""Calibration, post-stratification, raking and trimming."""
