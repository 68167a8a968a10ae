"""Timings and long simulations. Run each from the repository's root, as a module."""
