"""Exposure and response, for any model: categories, trend, shapes and lags."""
