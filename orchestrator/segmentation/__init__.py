"""Speech detection and speaker clustering."""
