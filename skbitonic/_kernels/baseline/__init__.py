"""The kernels built for every processor of the platform."""
