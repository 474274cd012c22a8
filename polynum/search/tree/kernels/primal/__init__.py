"""Compiled primal heuristics, and the incumbent."""
