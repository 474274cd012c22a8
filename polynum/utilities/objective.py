"""The utilities of many columns, grouped into blocks that are evaluated as arrays."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from polynum.common.arrays import Floats, Ints
from polynum.errors import ModelError
from polynum.utilities.blocks import Block, gather, group
from polynum.utilities.curves import Curves
from polynum.utilities.formulas.expression import Node, parse
from polynum.utilities.kinds import PiecewiseLinear
from polynum.utilities.reading import FaultySourceError, Forms, Spec, as_spec, read_all

__all__ = ["Objective", "Spec", "as_spec"]


@dataclass(frozen=True, eq=False)
class Objective:
    """Column j has row `row_of[j]` of `sources[source_of[j]]`, which is kept as it was written.

    For speed the same functions stand in `blocks`, each short of its column's `constant`.
    """

    blocks: tuple[Block, ...]
    constant: Floats
    sources: tuple[Spec, ...]
    source_of: Ints
    row_of: Ints
    templates: Any = None  # by column: the formula before its `demand` was filled in, if it was

    @staticmethod
    def of(
        specs: Iterable[Any],
        names: Sequence[Any] | None = None,
        *,
        place: str = "flow {!r}",
        signed: bool = False,
    ) -> "Objective":
        """One utility for each column. With `signed`, formulas must hold for negative x too."""
        known: dict[Hashable, int] = {}
        sources: list[Spec] = []
        source_of: list[int] = []

        def fault(column: int, error: ModelError) -> ModelError:
            name = column if names is None else names[column]
            return ModelError(f"{place.format(name)}: {error}")

        for column, given in enumerate(specs):
            try:
                spec = as_spec(given)
                source = known.setdefault(spec if isinstance(spec, str) else id(spec), len(sources))
                if source == len(sources):
                    sources.append(spec)
                    if not isinstance(spec, str) and len(spec) > 1:
                        raise ModelError("its utility has parameters for several flows")
            except ModelError as error:
                raise fault(column, error) from None
            source_of.append(source)
        try:
            forms = read_all(sources, signed)
        except FaultySourceError as error:
            raise fault(source_of.index(error.source), error) from None
        rows = np.zeros(len(source_of), int)
        return Objective._build(sources, forms, np.array(source_of, int), rows)

    @staticmethod
    def from_blocks(utilities: Any, count: int) -> "Objective":
        """One utility for all columns, or a list in which each covers as many as it has rows."""
        utilities = utilities.tolist() if isinstance(utilities, np.ndarray) else utilities
        listed = isinstance(utilities, list | tuple)
        sources: list[Spec] = []
        starts = [0]
        try:
            for given in utilities if listed else [utilities]:
                sources.append(spec := as_spec(given))
                starts.append(starts[-1] + (1 if isinstance(spec, str) else len(spec)))
            forms = read_all(sources, signed=False)
        except ModelError as error:
            flow = starts[error.source if isinstance(error, FaultySourceError) else -1]
            raise ModelError(f"flow {flow}: {error}" if listed else str(error)) from None
        if starts[-1] == 1 and not listed:
            return Objective._build(sources, forms, np.zeros(count, int), np.zeros(count, int))
        if starts[-1] != count:
            raise ModelError(f"the utilities cover {starts[-1]} flows, but there are {count}")
        source_of = np.repeat(np.arange(len(sources)), np.diff(starts))
        rows = np.arange(count) - np.take(starts, source_of)
        return Objective._build(sources, forms, source_of, rows)

    @staticmethod
    def _build(sources: list[Spec], forms: Forms, source_of: Ints, rows: Ints) -> "Objective":
        blocks = group(forms.utilities, forms.utility_of[source_of], forms.row[source_of] + rows)
        return Objective(blocks, forms.constant[source_of], tuple(sources), source_of, rows)

    @staticmethod
    def join(parts: Sequence["Objective"]) -> "Objective":
        """The columns of each part in turn."""
        blocks, source_of, columns, sources = [], [], 0, 0
        for part in parts:
            blocks += [Block(block.utility, block.columns + columns) for block in part.blocks]
            source_of.append(part.source_of + sources)
            columns, sources = columns + len(part), sources + len(part.sources)
        return Objective(
            tuple(blocks),
            np.concatenate([part.constant for part in parts]),
            tuple(source for part in parts for source in part.sources),
            np.concatenate(source_of),
            np.concatenate([part.row_of for part in parts]),
            _joined_templates(parts),
        )

    def take(self, columns: Ints) -> "Objective":
        """These columns, in this order; one may repeat."""
        block_of, position = self._places
        blocks = []
        for index, block in enumerate(self.blocks):
            here = np.flatnonzero(block_of[columns] == index)
            if len(here):
                blocks.append(Block(block.utility.take(position[columns[here]]), here))
        source_of, rows = self.source_of[columns], self.row_of[columns]
        templates = None if self.templates is None else self.templates[columns]
        constant = self.constant[columns]
        return Objective(tuple(blocks), constant, self.sources, source_of, rows, templates)

    @cached_property
    def _places(self) -> tuple[Ints, Ints]:
        block_of, position = np.empty(len(self), int), np.empty(len(self), int)
        for index, block in enumerate(self.blocks):
            block_of[block.columns], position[block.columns] = index, np.arange(len(block.columns))
        return block_of, position

    def spec(self, column: int) -> Spec:
        """The column's utility as it was written."""
        source = self.sources[self.source_of[column]]
        return source if isinstance(source, str) else source.take([int(self.row_of[column])])

    def tree(self, column: int) -> Node:
        spec = self.spec(column)
        return parse(spec) if isinstance(spec, str) else spec.tree()

    def value(self, x: Floats) -> Floats:
        return gather(self.blocks, "value", x) + self.constant

    def slope(self, x: Floats) -> Floats:
        return gather(self.blocks, "slope", x)

    def curvature(self, x: Floats) -> Floats:
        return gather(self.blocks, "curvature", x)

    def magnitude(self, x: Floats) -> Floats:
        return gather(self.blocks, "magnitude", x) + np.abs(self.constant)

    def past_falling_end(self, upper: Floats) -> tuple[Ints, Floats]:
        """The columns that can pass the last point of a falling `PiecewiseLinear`, and its x."""
        end = np.full(len(self), np.inf)
        for block in self.blocks:
            if isinstance(block.utility, PiecewiseLinear) and len(block.utility.table) > 3:
                falls = block.utility.falls_to_its_end()
                end[block.at] = np.where(falls, block.utility.table[-3], np.inf)
        # A formula that was recognized as such a line says for itself how it goes on.
        passing = np.flatnonzero(upper > end * (1 + 1e-9))
        given = [not isinstance(self.sources[k], str) for k in self.source_of[passing].tolist()]
        columns = passing[np.array(given, bool)]
        return columns, end[columns]

    def on(self, lower: Floats, upper: Floats) -> Curves:
        """The utilities on finite intervals. UndefinedError if one is not defined on its own."""
        return Curves(self.blocks, self.constant, lower, upper)

    def __len__(self) -> int:
        return len(self.constant)


def _joined_templates(parts: Sequence[Objective]) -> Any:
    if all(part.templates is None for part in parts):
        return None
    return np.concatenate(
        [np.full(len(part), None) if part.templates is None else part.templates for part in parts]
    )
