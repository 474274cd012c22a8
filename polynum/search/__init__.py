"""Branch and bound on prices, for models that are not concave."""

from polynum.search.method import BranchAndBound

__all__ = ["BranchAndBound"]
