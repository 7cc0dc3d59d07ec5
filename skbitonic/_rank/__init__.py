"""Ranks in a fixed window: the filters of SciPy, and robust morphology."""
