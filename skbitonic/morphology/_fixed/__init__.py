"""Rank filters, openings and closings with one footprint for the whole image."""
