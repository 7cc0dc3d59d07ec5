"""Simulated pictures with known noise, and the script that fits the networks on them."""
