"""Reference death rates by age and period."""
