"""Solving a separable model through networks, and holding the answer to the model as written."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from polynum.common.arrays import Floats
from polynum.cvxpy.confinement import solve_confining, unproved, with_bound
from polynum.cvxpy.messages import in_model_words
from polynum.cvxpy.narrowing import solve_narrowing
from polynum.cvxpy.placement import place
from polynum.cvxpy.reading.atoms import quoted
from polynum.cvxpy.reformulation.ranges import find_ranges
from polynum.cvxpy.reformulation.separable import Separable, reformulate
from polynum.cvxpy.translation import Translation, translate
from polynum.errors import MethodError, ModelError
from polynum.result import Result, Status

_TRIAL_GAP = 0.1  # of the gap, for the solves within a trial box
_NEAR = 1e-7  # relative distance from a domain that counts as rounding


@np.errstate(all="ignore")
def solve_model(
    model: Any, solve_network: Callable[..., Result], gap: float, time_limit: float | None
) -> tuple[Translation, Result]:
    began, separable = time.perf_counter(), reformulate(model)

    def solve(translation: Translation, aim: float) -> tuple[Translation, Result]:
        left = None if time_limit is None else max(time_limit - (time.perf_counter() - began), 0)
        try:
            return solve_narrowing(translation, partial(solve_network, gap=aim), gap, left)
        except MethodError as error:
            raise MethodError(in_model_words(str(error), separable)) from None

    ranges = find_ranges(separable.system)
    try:
        direct = None if ranges.free.any() else translate(separable, place(ranges))
    except ModelError:  # perhaps for want of a bound, which a trial box can make up for
        if np.isfinite([ranges.lower, ranges.upper]).all():
            raise
        direct = None
    if direct is None:
        in_box = partial(solve, aim=_TRIAL_GAP * gap)
        translation, found = solve_confining(separable, ranges, in_box, gap)
    else:
        translation, found = solve(direct, gap)
    found = replace(found, message=in_model_words(found.message, separable))
    return translation, found if found.rates is None else _checked(model, translation, found, gap)


def variable_values(translation: Translation, found: Result) -> dict[int, Floats]:
    """By variable id."""
    basis = translation.separable.basis
    entries = translation.placement.entries(np.asarray(found.rates))
    return {own.id: entries[basis.spans[own.id]].reshape(own.shape) for own in basis.variables}


def _checked(model: Any, translation: Translation, found: Result, gap: float) -> Result:
    """The result, unless the model's own domains or its own value say otherwise."""
    separable, values = translation.separable, variable_values(translation, found)
    _require_domains(separable, values)
    if len(separable.entries) == separable.own and not separable.dropped_squares:
        return found
    with _at(separable, values):
        value = float(model.objective.value) * (
            1 if isinstance(model.objective, cp.Maximize) else -1
        )
    value = value if np.isfinite(value) else found.value  # a sum may round past a domain's edge
    box = translation.box()
    bound = found.bound + sum(square.greatest(*box) for square in separable.dropped_squares)
    allowed = max(gap * abs(value), found.bound - found.value) + translation.rounding()
    if found.status is Status.OPTIMAL and bound - value > allowed:
        note = "Rounding in the helper variables leaves a gap; give the variables nearer bounds."
        found = unproved(found, note)
    return with_bound(found, bound, translation.rounding() / (gap or 1.0))


def _require_domains(separable: Separable, values: dict[int, Floats]) -> None:
    """Limits that were left out only widen the model, so an optimum within them is its own."""
    for atom, limit in separable.curved_domains:
        holds = np.zeros(limit.shape, bool)
        for factor in (1, 1 - _NEAR, 1 + _NEAR):
            with _at(separable, {key: factor * value for key, value in values.items()}):
                holds |= limit.expr.value <= 0
        if not holds.all():
            raise ModelError(
                f"the term {quoted(atom)} needs {quoted(limit)}, which has no linear form and "
                "fails at the best point without it; add bounds that keep it true"
            )


@contextmanager
def _at(separable: Separable, values: dict[int, Floats]) -> Iterator[None]:
    """Lend the variables these values."""
    before = [(variable, variable.value) for variable in separable.basis.variables]
    try:
        for variable, _ in before:
            variable.save_value(values[variable.id])
        yield
    finally:
        for variable, value in before:
            variable.save_value(value)
