"""Hypotheses in other toolkits' files: reading them as confusion networks, and writing them."""
