"""Simulated consumers as columns, and the compiled steps that act on them."""
