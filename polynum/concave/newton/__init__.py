"""The projected Newton method on link prices: the default for concave models."""
