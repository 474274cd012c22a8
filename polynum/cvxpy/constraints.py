"""A cvxpy model's constraints and its variables' attributes, as one system of inequalities."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from polynum.common.arrays import Bools, Floats, Sparse, first
from polynum.cvxpy import atoms
from polynum.cvxpy.linear_maps import dense
from polynum.cvxpy.reading import Reader, quoted
from polynum.errors import ModelError

# The signs with which a constraint's expression must not be positive.
_SIGNS = {"inequality": [1], "nonpos": [1], "nonneg": [-1], "equality": [1, -1], "zero": [1, -1]}
_ATTRIBUTE_SIGNS = {"nonneg": -1, "pos": -1, "nonpos": 1, "neg": 1}


class Source(NamedTuple):
    """Where some rows come from. `constraint` is None for an attribute or a domain."""

    name: str
    rows: Sparse
    constraint: Any = None
    sign: int = 1


class System(NamedTuple):
    """matrix @ entries <= limit, with each source's rows in turn."""

    matrix: Sparse
    limit: Floats
    sources: list[Source]
    of_domain: Bools

    def spans(self) -> Iterator[tuple[Source, slice]]:
        ends = np.cumsum([source.rows.shape[0] for source in self.sources]).tolist()
        for source, end in zip(self.sources, ends, strict=True):
            yield source, slice(end - source.rows.shape[0], end)

    def row_names(self) -> list[str]:
        return [
            source.name + f", entry {entry}" * (source.rows.shape[0] > 1)
            for source in self.sources
            for entry in range(source.rows.shape[0])
        ]


def read_system(reader: Reader, constraints: list[Any]) -> System:
    """Read the objective first, as it decides the domain."""
    basis = reader.basis
    distinct = {own.id: (number, own) for number, own in enumerate(constraints)}
    sources = [own for pair in distinct.values() for own in _of_constraint(reader, *pair)]
    sources += [own for variable in basis.variables for own in _of_attributes(reader, variable)]
    declared = sum(source.rows.shape[0] for source in sources)
    sources.append(Source("the domain", basis.stack([basis.constant([]), *reader.domain])))
    rows = basis.stack([source.rows for source in sources])
    matrix, limit = rows[:, 1 : basis.first_term], -rows[:, [0]].toarray().ravel()
    matrix.eliminate_zeros()
    system = System(matrix, limit, sources, np.arange(len(limit)) >= declared)
    broken = ~(limit > -np.inf) | ~np.isfinite(abs(matrix).sum(axis=1))
    if (row := first(broken)) is not None:
        raise ModelError(f"{system.row_names()[row]} has a number that is NaN or infinite")
    return system


def _of_constraint(reader: Reader, number: int, constraint: Any) -> Iterator[Source]:
    signs = _SIGNS.get(atoms.kinds(constraint)[0])
    try:
        rows = None if signs is None else reader.read(constraint.expr)
    except ModelError:
        if constraint.expr.is_affine():
            raise
        rows = None
    if signs is None or rows is None or not reader.basis.is_linear(rows):
        raise ModelError(f"the constraint {quoted(constraint)} is not a linear ==, <= or >=")
    for sign in signs:
        side = "" if len(signs) == 1 else " (<=)" if sign > 0 else " (>=)"
        yield Source(f"constraint {number}{side}", sign * rows, constraint, sign)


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
            ends = reader.basis.widened(reader.basis.constant(np.broadcast_to(end, variable.shape)))
            rows = reader.basis.widened(reader.read(variable)) - ends
            yield Source(f"the {side} bound of {name}", sign * rows)
