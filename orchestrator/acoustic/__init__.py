"""Gaussian mixtures and decision trees."""
