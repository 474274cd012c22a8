"""Bounds by Lagrangian decomposition, for utilities of any shape."""
