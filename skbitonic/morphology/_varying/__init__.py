"""Openings and closings whose footprint is chosen from a set at each pixel."""
