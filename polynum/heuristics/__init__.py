"""Primal heuristics that several methods share. They propose rates and prove nothing."""
