"""Combining whole recordings from any recognisers: alignment, weights, the vote, spelling."""
