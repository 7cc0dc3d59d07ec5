"""The papers' equations in slow, plain NumPy."""
