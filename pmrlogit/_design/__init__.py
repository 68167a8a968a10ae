"""From formulas, frames and arrays to aligned numbers."""
