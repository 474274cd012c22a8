from polynum.model.allocation import given_rates

__all__ = ["given_rates"]
