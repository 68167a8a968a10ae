"""The numerical core. It takes arrays, and knows nothing of frames or formulas."""
