"""Angulo (2013): bilateral morphology and the counter-harmonic filters."""
