"""Tariffs that prove a bound, as a method hands them over. See docs/internals/tariffs.md."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from polynum.common.arrays import Bools, Floats, Ints


class Grid(NamedTuple):
    """A row whose loads are counted in steps. If `stepped`, tariffs jump and don't slope."""

    row: int
    step: Fraction
    stepped: bool


class Split(NamedTuple):
    """Two proofs follow: if the flow sends at least such a rate on one of these paths, and if not.

    Flows and paths are columns of the program. A flow with nothing to choose is its own path.
    """

    flow: int
    paths: Ints
    rates: Floats


class Leaf(NamedTuple):
    """A price for each row, and a charge at each knot, of which those `listed` count."""

    prices: Floats
    charges: Floats
    listed: Bools


@dataclass(frozen=True)
class TariffProof:
    """`steps` is a tree in preorder. The knots are sorted by row, flow and position."""

    grids: Sequence[Grid]
    row: Ints
    flow: Ints
    position: Ints
    scale: float  # a typical utility, which sets how many digits of a charge are kept
    steps: Sequence[Split | Leaf]
