"""From hazards and relative risks to fractions, bounds and years of life lost."""
