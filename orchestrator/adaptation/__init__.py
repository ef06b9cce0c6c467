"""Transforms that fit a system to one speaker."""
