"""A cvxpy model's constraints and its variables' attributes, as rows that must not be positive."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from polynum.common.arrays import Sparse
from polynum.cvxpy.reading import atoms
from polynum.cvxpy.reading.linear_maps import dense
from polynum.cvxpy.reading.reader import Reader
from polynum.errors import ModelError

# The signs with which a constraint's expression must not be positive.
_SIGNS = {"inequality": [1], "nonpos": [1], "nonneg": [-1], "equality": [1, -1], "zero": [1, -1]}
_ATTRIBUTE_SIGNS = {"nonneg": -1, "pos": -1, "nonpos": 1, "neg": 1}


class Source(NamedTuple):
    """Where some rows come from. `constraint` is None unless they are one of the model's."""

    name: str
    rows: Sparse
    constraint: Any = None


def read_constraints(reader: Reader, constraints: list[Any]) -> list[Source]:
    distinct = {own.id: (number, own) for number, own in enumerate(constraints)}
    sources = [own for pair in distinct.values() for own in _of_constraint(reader, *pair)]
    variables = reader.basis.variables
    return sources + [own for variable in variables for own in _of_attributes(reader, variable)]


def not_linear(constraint: Any) -> ModelError:
    return ModelError(
        f"the constraint {atoms.quoted(constraint)} has no linear form. polynum takes ==, <= and "
        ">= of affine expressions, with abs, norm1, max and the like on the smaller side of an "
        "inequality, and min on the greater"
    )


def _of_constraint(reader: Reader, number: int, constraint: Any) -> Iterator[Source]:
    if (signs := _SIGNS.get(atoms.kinds(constraint)[0])) is None:
        raise not_linear(constraint)
    try:
        rows = reader.read(constraint.expr)
    except ModelError:
        if constraint.expr.is_affine():
            raise
        raise not_linear(constraint) from None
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
            ends = reader.basis.widened(reader.basis.constant(np.broadcast_to(end, variable.shape)))
            rows = reader.basis.widened(reader.read(variable)) - ends
            yield Source(f"the {side} bound of {name}", sign * rows)
