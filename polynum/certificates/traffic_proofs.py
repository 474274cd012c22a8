"""The proofs for max-min fairness and for any path, as a solver leaves them.

Both rest on link prices. A flow pays at least the price of its cheapest path for each unit of
rate, and all flows together pay at most the worth of the links' capacities.
"""

from typing import NamedTuple

from polynum.common.arrays import Floats, Ints


class LeastUtilityProof(NamedTuple):
    """These `flows` can't all pass their `limits`, which may be inf. So one stays at or below."""

    prices: Floats
    flows: Ints
    limits: Floats


class AnyPathProof(NamedTuple):
    """The Lagrange bound of these prices. With no rates: the minimum rates cost too much."""

    prices: Floats
