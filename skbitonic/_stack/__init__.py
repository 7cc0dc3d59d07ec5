"""Stacks of images: channels, unrelated images and time."""
