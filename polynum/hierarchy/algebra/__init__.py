"""Sparse polynomials, exact and in bulk, and the bridge to sympy."""
