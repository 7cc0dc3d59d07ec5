"""Stages that filters are made of. Each takes planes of one `Grid` and reads only a window."""
