"""Image files: their pictures, and a copy of the file with other pixels in their place."""
