"""Crosspass: multi-pass transcription of long recordings."""
