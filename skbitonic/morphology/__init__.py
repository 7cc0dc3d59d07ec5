"""Rank filters and fixed, varying and adaptive morphology."""

from skbitonic.morphology._adaptive import adaptive_closing, adaptive_opening

__all__ = ["adaptive_closing", "adaptive_opening"]
