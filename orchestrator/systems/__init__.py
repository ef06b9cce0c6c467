"""Recognisers: each turns a show's segments into hypotheses."""
