"""Encodings, normalisation and word segmentation."""
