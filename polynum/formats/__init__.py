"""Models, topologies and allocations in files."""

from polynum.formats.loading import from_networkx, load
from polynum.formats.saving import MODEL_SUFFIXES, save
from polynum.formats.tables.rates import read_allocation, read_rates
from polynum.formats.tables.writing_rates import write_rates

__all__ = [
    "MODEL_SUFFIXES",
    "from_networkx",
    "load",
    "read_allocation",
    "read_rates",
    "save",
    "write_rates",
]
