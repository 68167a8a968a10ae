"""Relative-risk functions: what users specify, and the terms that these become."""
