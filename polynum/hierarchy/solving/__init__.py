"""Solving relaxations of rising degree, for a true bound and for rates."""
