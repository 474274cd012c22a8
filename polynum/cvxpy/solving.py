"""Solving a separable model through networks, and holding the answer to the model as written."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from polynum.common.arrays import Floats
from polynum.common.clock import Clock
from polynum.cvxpy.messages import in_model_words
from polynum.cvxpy.reading.atoms import quoted
from polynum.cvxpy.reformulation.ranges import Polyhedron, Ranges, find_ranges, propagated
from polynum.cvxpy.reformulation.separable import Separable, reformulate
from polynum.cvxpy.substitution import substitute
from polynum.cvxpy.tightening import solve_tightening
from polynum.cvxpy.translation import Translation, translate
from polynum.cvxpy.trial_ranges import solve_in_trial_ranges, unproved, with_bound
from polynum.errors import MethodError, ModelError
from polynum.problem import Problem
from polynum.result import Result, Status

_TRIAL_GAP = 0.1  # of the gap, for the solves within trial ranges
_FEW = 10  # free entries of a concave model, for which a linear program each is worth its time
_LEAST_SECONDS = 0.3  # for linear programs, even past the time limit, so that there is a bound
_NEAR = 1e-7  # relative distance from a domain that counts as rounding
_ROUNDED = "Rounding in the variables' values leaves a gap; give the variables nearer bounds."
_SINGULAR = (
    "A quadratic is singular only to rounding, so it may gain far away; write it with "
    "sum_squares, or give its variables nearer bounds."
)


@np.errstate(all="ignore")
def solve_model(
    model: Any, solve_network: Callable[..., Result], gap: float, time_limit: float | None
) -> tuple[Translation, Result]:
    clock = Clock(time_limit)
    separable = reformulate(model)

    def solve(translation: Translation, aim: float) -> tuple[Translation, Result]:
        def in_time(problem: Problem) -> Result:
            left = None if time_limit is None else clock.seconds_left
            return solve_network(problem, gap=aim, time_limit=left)

        try:
            return solve_tightening(translation, in_time, gap, clock)
        except MethodError as error:
            raise MethodError(in_model_words(str(error), separable)) from None

    # Prices prove a concave model's optimum on any range, at less cost than many implied ends.
    with Clock(clock.seconds_left + _LEAST_SECONDS).governing():
        ranges = find_ranges(separable.system, _FEW if separable.concave.all() else np.inf)
    try:
        direct = None if ranges.free.any() else translate(separable, substitute(ranges))
    except ModelError:  # perhaps for want of a bound, which a trial range can make up for
        if np.isfinite([ranges.lower, ranges.upper]).all():
            raise
        direct = None
    with Clock(clock.seconds_left + _LEAST_SECONDS).governing():
        if direct is None:
            in_ranges = partial(solve, aim=_TRIAL_GAP * gap)
            translation, found = solve_in_trial_ranges(separable, ranges, in_ranges, gap)
        else:
            translation, found = solve(direct, gap)
        found = replace(found, message=in_model_words(found.message, separable))
        if found.rates is not None:
            found = _checked(model, translation, found, gap, _omitted_gain(separable, ranges))
    return translation, found


def _omitted_gain(separable: Separable, ranges: Ranges) -> float:
    """The most that the omitted squares can add, on the ranges that the constraints prove."""
    if not (squares := [own for own in separable.omitted_squares if own.weight > 0]):
        return 0.0
    ends = np.array(propagated(separable.system, ranges.lower, ranges.upper))
    polyhedron = Polyhedron(separable.system, ranges.lower, ranges.upper)
    for entry in np.unique(np.concatenate([own.entries[own.direction != 0] for own in squares])):
        for side in np.flatnonzero(np.isinf(ends[:, entry])):
            ends[side, entry] = polyhedron.end(entry, 2 * int(side) - 1)
            if np.isinf(ends[side, entry]):
                return np.inf
    return sum(square.greatest(*ends) for square in squares)


def _checked(
    model: Any, translation: Translation, found: Result, gap: float, omitted: float
) -> Result:
    """The result, unless the model's own domains or its own value say otherwise."""
    separable, values = translation.separable, translation.values(found)
    _require_domains(separable, values)
    with _at(separable, values):
        value = separable.sense * float(model.objective.value)
    value = value if np.isfinite(value) else found.value  # a sum may round past a domain's edge
    allowed = max(gap * abs(value), found.bound - found.value) + translation.rounding()
    bound = found.bound + omitted
    if value - bound > allowed + _NEAR * abs(value):
        bound = np.inf
    if found.status is Status.OPTIMAL and bound - value > allowed:
        found = unproved(found, _SINGULAR if omitted > allowed / 2 else _ROUNDED)
    return with_bound(found, max(bound, value), translation.rounding() / (gap or 1.0))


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
