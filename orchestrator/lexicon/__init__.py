"""Phone sets and pronunciations."""
