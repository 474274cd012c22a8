"""Sparse polynomials, exact and in bulk."""
