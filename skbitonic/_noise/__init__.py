"""Estimates and models of the noise."""
