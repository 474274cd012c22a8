"""The relaxations of Fazel and Chiang, and the plain Lagrange bound that they tighten."""

from polynum.hierarchy.methods import Handelman, Lagrange, Putinar, Schmudgen, relax

__all__ = ["Handelman", "Lagrange", "Putinar", "Schmudgen", "relax"]
