"""Peters (1995): morphological image cleaning."""
