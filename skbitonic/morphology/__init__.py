"""Rank filters and fixed, varying and adaptive morphology."""
