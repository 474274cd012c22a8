"""Models, topologies and allocations in files."""

from polynum.formats.loading import from_networkx, load
from polynum.formats.rates import read_rates, write_rates
from polynum.formats.saving import MODEL_SUFFIXES, save

__all__ = ["MODEL_SUFFIXES", "from_networkx", "load", "read_rates", "save", "write_rates"]
