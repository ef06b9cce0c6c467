"""Audio, features and feature transforms."""
