"""The projected Newton method on link prices: the default for concave models."""

from polynum.concave.newton.method import Newton

__all__ = ["Newton"]
