"""An exactly feasible allocation, or the prices which show that there is none."""

import numpy as np
import scipy.sparse as sp
from flint import fmpq

from polynum.certificates.checker.box import Box, refutes
from polynum.certificates.checker.form import Entries, Form
from polynum.certificates.checker.intervals import End, Rational
from polynum.certificates.maker.numbers import decimal
from polynum.certificates.maker.simplex import Conflict, exact_prices, solution_near
from polynum.certificates.maker.systems import Scaled, System
from polynum.common.arrays import Floats
from polynum.common.linear_programs import maximize
from polynum.errors import CertificateError
from polynum.program.propagation import load_range

_ZERO, _ONE = fmpq(0), fmpq(1)


def exact_rates(form: Form, path_rates: Floats) -> list[list[Rational]]:
    """Each flow's rates on its paths, as near to these as may be. Conflict if none are feasible."""
    start = [_ZERO] * len(form.trees)
    paths = (path for own in form.paths for path in own)
    for path, rate in zip(paths, path_rates.tolist(), strict=True):
        start[path] = decimal(rate)
    z = solution_near(_on_paths(form), start)
    return [[z[path] for path in own] for own in form.paths]


def refuting_prices(form: Form) -> Entries:
    """Row prices that prove the model infeasible."""
    system = _on_paths(form)
    proposed, start = _least_overload(system)
    prices = exact_prices(system, proposed)
    if refutes(Box(form), prices):
        return prices
    try:  # the conflict is too slight for floats to see
        solution_near(system, [*map(decimal, start.tolist())])
    except Conflict as conflict:
        return conflict.weights
    raise CertificateError("in exact arithmetic the model is feasible")


def _on_paths(form: Form) -> System:
    """The constraints on the paths alone, each in the place of the row that carries its price."""
    split = [flow for flow, paths in enumerate(form.paths) if len(paths) > 1]
    rows = form.uses + [
        [(path, sign) for path in form.paths[flow]] for sign in (-_ONE, _ONE) for flow in split
    ]
    limit: list[End] = [-form.lower[flow] for flow in split] + [form.upper[flow] for flow in split]
    return System(rows, form.capacity + limit, form.lower, form.upper)


def _least_overload(system: System) -> tuple[Floats, Floats]:
    """The prices, and the point, at which the worst overload is least."""
    scaled, count = Scaled.of(system), len(system.rows)
    least = load_range(scaled.matrix, scaled.lower, scaled.upper)[0]
    overload = (least - scaled.limit) / np.maximum(np.abs(scaled.limit), 1e-300)
    if overload.max(initial=0) > 1e-9:  # one row suffices
        return 1.0 * (np.arange(count) == scaled.rows[overload.argmax()]), 0 * scaled.sizes
    found = maximize(
        np.append(np.zeros(len(scaled.sizes)), 1.0),
        sp.hstack([scaled.matrix, np.ones((len(scaled.rows), 1))], format="csr"),
        scaled.limit,
        np.append(scaled.lower, -np.inf),
        np.append(scaled.upper, 1.0),
    )
    if found is None:
        return np.zeros(count), 0 * scaled.sizes
    return scaled.prices(found.prices, count), found.point[:-1] * scaled.sizes
