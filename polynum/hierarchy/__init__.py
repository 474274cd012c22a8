"""The relaxations of Fazel and Chiang."""

from polynum.hierarchy.methods import Handelman, Putinar, Schmudgen, relax

__all__ = ["Handelman", "Putinar", "Schmudgen", "relax"]
