"""Fitting a model, and all that a fit can then say."""
