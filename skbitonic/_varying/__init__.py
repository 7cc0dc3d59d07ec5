"""Treece (2018): the fixed and the structurally varying bitonic filters, and their morphology."""
