"""Columns whose utilities share one table of parameters."""

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from polynum.common.arrays import Floats, Ints
from polynum.utilities.kinds import AlphaFair, Linear, Log, Utility


class Block(NamedTuple):
    utility: Utility
    columns: Ints  # increasing

    @property
    def at(self) -> slice | Ints:
        """The columns as an index, which copies nothing where they are consecutive."""
        start, stop = int(self.columns[0]), int(self.columns[-1]) + 1
        return slice(start, stop) if stop - start == len(self.columns) else self.columns


def group(utilities: Sequence[Utility], source_of: Ints, row_of: Ints) -> tuple[Block, ...]:
    """One block to a family, where column j has row `row_of[j]` of `utilities[source_of[j]]`."""
    families: dict[Hashable, list[int]] = {}
    for source, utility in enumerate(utilities):
        families.setdefault(utility.family, []).append(source)
    family_of, offset = np.zeros(len(utilities), int), np.zeros(len(utilities), int)
    for index, members in enumerate(families.values()):
        sizes = np.array([len(utilities[source]) for source in members])
        family_of[members], offset[members] = index, np.cumsum(sizes) - sizes
    family, rows_of = family_of[source_of], offset[source_of] + row_of
    blocks: list[Block] = []
    for index, members in enumerate(families.values()):
        columns = np.flatnonzero(family == index)
        utility = utilities[members[0]]
        if len(members) > 1:
            utility = utility.with_table(np.hstack([utilities[k].table for k in members]))
        if (utility.table == utility.table[:, :1]).all():
            utility = utility.with_table(utility.table[:, :1])
        elif not np.array_equal(rows := rows_of[columns], np.arange(len(utility))):
            utility = utility.take(rows)
        if len(columns):
            blocks += _without_special_cases(Block(utility, columns))
    return tuple(blocks)


def _without_special_cases(block: Block) -> Iterator[Block]:
    """Hand alpha = 1 to Log, and alpha = 0 and zero weights to Linear."""
    utility, columns = block
    if not isinstance(utility, Log | AlphaFair):
        yield block
        return
    if isinstance(utility, AlphaFair):
        alpha, weight = utility.table
        linear = (alpha == 0) | (weight == 0)
        logarithmic = (alpha == 1) & ~linear
    else:
        weight = utility.table[0]
        linear, logarithmic = weight == 0, np.zeros(len(weight), bool)
    if not (linear | logarithmic).any():
        yield block
        return
    for chosen, replacement in (
        (linear, Linear.of_table(weight[None])),
        (logarithmic, Log.of_table(np.array([weight, 0 * weight]))),
        (~linear & ~logarithmic, utility),
    ):
        if chosen.any():
            yield Block(replacement.take(chosen), columns[np.broadcast_to(chosen, len(columns))])


def gather(blocks: Sequence[Block], fact: str, x: Floats) -> Floats:
    """One of the utilities' static facts, for every column."""
    result = np.empty(len(x))
    with np.errstate(all="ignore"):
        for block in blocks:
            at = block.at
            result[at] = getattr(block.utility, fact)(block.utility.table, x[at])
    return result
