"""Estimation of acoustic models from transcribed speech."""
