"""A model's constraints and its variables' attributes, as one system of linear inequalities."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from polynum.common.arrays import Bools, Floats, Sparse, first
from polynum.cvxpy.reading import atoms
from polynum.cvxpy.reading.basis import Basis
from polynum.cvxpy.reading.linear_maps import dense
from polynum.cvxpy.reading.reader import Reader
from polynum.cvxpy.reformulation.epigraphs import Epigraphs, has_linear_form
from polynum.errors import ModelError

# The signs with which a constraint's expression must not be positive.
_SIGNS = {"inequality": [1], "nonpos": [1], "nonneg": [-1], "equality": [1, -1], "zero": [1, -1]}
_ATTRIBUTE_SIGNS = {"nonneg": -1, "pos": -1, "nonpos": 1, "neg": 1}


class Source(NamedTuple):
    """Rows that must not be positive. `constraint` is None unless they are one of the model's."""

    name: str
    rows: Sparse
    constraint: Any = None


class System(NamedTuple):
    """matrix @ entries <= limit, with each source's rows in turn.

    `exact` marks the rows of domains, whose edges rounding must not cross.
    """

    matrix: Sparse
    limit: Floats
    sources: list[Source]
    exact: Bools

    @classmethod
    def of(cls, declared: list[Source], added: list[Source], basis: Basis) -> "System":
        sources = declared + added
        # The columns of terms hold only zeros by now, and helpers take their place.
        rows = basis.stack([source.rows for source in sources], len(basis.names) + 1)
        matrix, limit = rows[:, 1:], -rows[:, [0]].toarray().ravel()
        matrix.eliminate_zeros()
        count = sum(source.rows.shape[0] for source in declared)
        system = cls(matrix, limit, sources, np.arange(len(limit)) >= count)
        broken = ~(limit > -np.inf) | ~np.isfinite(abs(matrix).sum(axis=1))
        if (row := first(broken)) is not None:
            raise ModelError(f"{system.row_names()[row]} has a number that is NaN or infinite")
        return system

    def spans(self) -> Iterator[tuple[Source, slice]]:
        ends = np.cumsum([source.rows.shape[0] for source in self.sources]).tolist()
        for source, end in zip(self.sources, ends, strict=True):
            yield source, slice(end - source.rows.shape[0], end)

    def row_names(self) -> list[str]:
        sizes = ((source.name, source.rows.shape[0]) for source in self.sources)
        return [name + f", entry {k}" * (size > 1) for name, size in sizes for k in range(size)]


def read_constraints(reader: Reader, epigraphs: Epigraphs, constraints: list[Any]) -> list[Source]:
    distinct = {own.id: (number, own) for number, own in enumerate(constraints)}
    sources = [own for pair in distinct.values() for own in _of_constraint(reader, *pair)]
    sources += [own for leaf in reader.basis.variables for own in _of_attributes(reader, leaf)]
    return [_linearized(epigraphs, source) for source in sources]


def _linearized(epigraphs: Epigraphs, source: Source) -> Source:
    basis = epigraphs.basis
    if basis.is_linear(source.rows):
        return source
    functions = basis.functions(source.rows, source.constraint)
    if not all(has_linear_form(function, 1) for function in functions):
        raise _not_linear(source.constraint)
    return source._replace(rows=basis.rows([epigraphs.linear(own, 1) for own in functions]))


def _not_linear(constraint: Any) -> ModelError:
    return ModelError(
        f"the constraint {atoms.quoted(constraint)} has no linear form. polynum takes ==, <= and "
        ">= of affine expressions, with abs, norm1, max and the like on the smaller side of an "
        "inequality, and min on the greater"
    )


def _of_constraint(reader: Reader, number: int, constraint: Any) -> Iterator[Source]:
    if (signs := _SIGNS.get(atoms.kinds(constraint)[0])) is None:
        raise _not_linear(constraint)
    try:
        rows = reader.read(constraint.expr)
    except ModelError:
        if constraint.expr.is_affine():
            raise
        raise _not_linear(constraint) from None
    for sign in signs:
        side = "" if len(signs) == 1 else " (<=)" if sign > 0 else " (>=)"
        yield Source(f"constraint {number}{side}", sign * rows, constraint)


def _of_attributes(reader: Reader, variable: Any) -> Iterator[Source]:
    name = f"{variable.name()} (variable {variable.id})"
    for attribute, setting in variable.attributes.items():
        if attribute in _ATTRIBUTE_SIGNS and setting:
            yield Source(
                f"{attribute} of {name}", _ATTRIBUTE_SIGNS[attribute] * reader.read(variable)
            )
        elif attribute not in (*_ATTRIBUTE_SIGNS, "bounds") and setting:
            raise ModelError(
                f"the variable {variable.name()} is {attribute}; polynum takes real variables, "
                "with signs and bounds"
            )
    for side, sign, end in zip(("lower", "upper"), (-1, 1), variable.bounds or (), strict=False):
        if end is not None:
            end = dense(end.value if isinstance(end, cp.Expression) else end)
            ends = reader.basis.constant(-np.broadcast_to(end, variable.shape))
            rows = reader.total([reader.read(variable), ends])
            yield Source(f"the {side} bound of {name}", sign * rows)
