"""Graphs, search, lattices and confusion networks."""
