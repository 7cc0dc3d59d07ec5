"""The low-rank filter, for many frames or bands at once."""
