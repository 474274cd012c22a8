"""The utilities of many columns, grouped into blocks that are evaluated as arrays."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from polynum.common.arrays import Floats, Ints
from polynum.errors import ModelError
from polynum.formulas.expression import Node, parse, quoted
from polynum.formulas.from_sympy import formula_text, is_sympy
from polynum.formulas.tape import record
from polynum.utilities.blocks import Block, gather, group
from polynum.utilities.curves import Curves
from polynum.utilities.kinds import Formula, PiecewiseLinear, Utility
from polynum.utilities.recognition import match
from polynum.utilities.sigmoid_terms import with_plain_sigmoids

Spec: TypeAlias = str | Utility


class _Form(NamedTuple):
    utility: Utility
    constant: float


def as_spec(utility: object) -> Spec:
    """A utility as a user may give it, as formula text or a utility object."""
    if isinstance(utility, str | Utility):
        return utility
    if is_sympy(utility):
        return formula_text(utility)
    if isinstance(utility, type) and issubclass(utility, Utility):
        raise ModelError(f"the utility is the class {utility.__name__}; call it, with brackets")
    raise ModelError(
        "a utility is a formula such as 'log(x)', an object such as Log(), or a sympy expression, "
        f"not {utility!r:.60}"
    )


@lru_cache(maxsize=4096)
def _read_formula(text: str, signed: bool) -> _Form:
    tree = parse(text)
    try:
        found = match(tree, signed=signed)
        if found is None:
            return _Form(Formula(record(tree if signed else with_plain_sigmoids(tree))), 0.0)
    except ModelError as error:
        raise ModelError(f"formula {quoted(text)}: {error}") from None
    return _Form(found.kind.of_table(np.array(found.row)[:, None]), found.constant)


def _form(spec: Spec, signed: bool = False) -> _Form:
    return _read_formula(spec, signed) if isinstance(spec, str) else _Form(spec, 0.0)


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
        forms, source_of = [], []
        for column, given in enumerate(specs):
            try:
                spec = as_spec(given)
                key = spec if isinstance(spec, str) else id(spec)
                if key not in known:
                    known[key] = len(sources)
                    sources.append(spec)
                    forms.append(_form(spec, signed))
                    if len(forms[-1].utility) > 1:
                        raise ModelError("its utility has parameters for several flows")
            except ModelError as error:
                name = column if names is None else names[column]
                raise ModelError(f"{place.format(name)}: {error}") from None
            source_of.append(known[key])
        rows = np.zeros(len(source_of), int)
        return Objective._build(sources, forms, np.array(source_of, int), rows)

    @staticmethod
    def from_blocks(utilities: Any, count: int) -> "Objective":
        """One utility for all columns, or a list in which each covers as many as it has rows."""
        utilities = utilities.tolist() if isinstance(utilities, np.ndarray) else utilities
        listed = isinstance(utilities, list | tuple)
        sources, forms, covered = [], [], 0
        for given in utilities if listed else [utilities]:
            try:
                sources.append(as_spec(given))
                forms.append(_form(sources[-1]))
            except ModelError as error:
                raise ModelError(f"flow {covered}: {error}" if listed else str(error)) from None
            covered += len(forms[-1].utility)
        if covered == 1 and not listed:
            return Objective._build(sources, forms, np.zeros(count, int), np.zeros(count, int))
        if covered != count:
            raise ModelError(f"the utilities cover {covered} flows, but there are {count}")
        sizes = np.array([len(form.utility) for form in forms], int)
        source_of = np.repeat(np.arange(len(sizes)), sizes)
        rows = np.arange(count) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        return Objective._build(sources, forms, source_of, rows)

    @staticmethod
    def _build(sources: list[Spec], forms: list[_Form], source_of: Ints, rows: Ints) -> "Objective":
        blocks = group([form.utility for form in forms], source_of, rows)
        constant = np.array([form.constant for form in forms], float)[source_of]
        return Objective(blocks, constant, tuple(sources), source_of, rows)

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
        return Objective(tuple(blocks), self.constant[columns], self.sources, source_of, rows)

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
