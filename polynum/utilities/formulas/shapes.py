"""Reading many formulas at once. Those that differ only in their numbers are parsed as one."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from typing import TypeVar

import numpy as np

from polynum.common.arrays import Ints
from polynum.errors import ModelError
from polynum.utilities.formulas.batch import Batch, Disagreement, Number
from polynum.utilities.formulas.expression import LITERAL, MAX_DIGITS, MAX_LENGTH, Node, parse

_Form = TypeVar("_Form")

_FEWEST = 6  # formulas in a batch; fewer are read faster one by one


def read_together(
    texts: Sequence[str], read: Callable[[Node], _Form]
) -> Iterator[tuple[Ints, _Form]]:
    """Positions in `texts`, with what `read` makes of a tree that has a number for each.

    Formulas that are few of their shape, or faulty, are left out, for the caller to read alone.
    """
    if len(texts) < _FEWEST:
        return
    shapes: dict[tuple[str, ...], tuple[list[int], list[str]]] = {}
    for position, text in enumerate(texts):
        if len(text) <= MAX_LENGTH:
            parts = LITERAL.split(text)
            positions, literals = shapes.setdefault(tuple(parts[::2]), ([], []))
            positions.append(position)
            literals += parts[1::2]
    for shape, (positions, literals) in shapes.items():
        if len(positions) >= _FEWEST:
            count = len(shape) - 1
            with suppress(Disagreement):
                numbers = [exact_numbers(literals[k::count]) for k in range(count)]
                yield from read_batch(texts[positions[0]], numbers, np.array(positions), read)


def exact_numbers(literals: list[str]) -> Number:
    """Disagreement if one is near the end of the floats' range, which the parser must judge."""
    alike = literals.count(literals[0]) == len(literals)
    distinct = literals[:1] if alike else literals
    sizes = np.array(distinct, float)
    rare = (distinct[k] for k in np.flatnonzero((sizes < 1e-300) | (sizes > 1e300)))
    if max(map(len, distinct)) > MAX_DIGITS or any(text.strip("0.") for text in rare):
        raise Disagreement
    ratios = map(Decimal.as_integer_ratio, map(Decimal, distinct))
    return Fraction(*next(ratios)) if alike else Batch.of(ratios)


def read_batch(
    text: str, numbers: list[Number], positions: Ints, read: Callable[[Node], _Form]
) -> Iterator[tuple[Ints, _Form]]:
    """The formula `text`, with each of its literals in turn replaced by one of `numbers`."""
    waiting = [(positions, numbers)]
    while waiting:
        positions, numbers = waiting.pop()
        try:
            yield positions, read(parse(text, numbers))
        except Disagreement as split:
            for side in () if split.side is None else (split.side, ~split.side):
                if side.sum() >= _FEWEST:
                    own = [n.take(side) if isinstance(n, Batch) else n for n in numbers]
                    waiting.append((positions[side], own))
        except (ModelError, OverflowError):
            continue
