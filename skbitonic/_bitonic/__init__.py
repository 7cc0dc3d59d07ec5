"""Treece (2021): the locally adaptive bitonic filter, for images, volumes and mosaics."""
