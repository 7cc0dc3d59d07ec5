"""The bilateral and counter-harmonic filters of Angulo (2013)."""
