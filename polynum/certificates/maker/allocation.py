"""An exactly feasible allocation, or the prices which show that there is none."""

from contextlib import suppress

import numpy as np
import scipy.sparse as sp
from flint import fmpq

from polynum.certificates.checker.form import Entries, Form
from polynum.certificates.checker.intervals import End, Rational
from polynum.certificates.maker.numbers import decimal
from polynum.certificates.maker.relaxed import Relaxed
from polynum.certificates.maker.simplex import Conflict, System, solution_near
from polynum.errors import CertificateError
from polynum.model.arrays import Floats
from polynum.model.linear import maximize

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
    start = [_ZERO] * len(form.trees)
    try:
        # Floating point finds the few rows that conflict, and exact arithmetic their weights.
        with suppress(CertificateError):
            solution_near(_only(system, _likely_conflict(system)), start)
        solution_near(system, start)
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


def _only(system: System, rows: set[int]) -> System:
    return system._replace(
        limit=[end if row in rows else None for row, end in enumerate(system.limit)]
    )


def _likely_conflict(system: System) -> set[int]:
    """One row that the box overloads, or else the rows that bind when overload is least."""
    relaxed = Relaxed.of(system)
    gains, losses = relaxed.matrix.maximum(0), relaxed.matrix.minimum(0)
    overload = gains @ relaxed.lower + losses @ relaxed.upper - relaxed.limit
    if overload.max(initial=0) > 1e-9:
        return {relaxed.rows[overload.argmax()]}
    found = maximize(
        np.append(np.zeros(len(relaxed.sizes)), 1.0),
        sp.hstack([relaxed.matrix, np.ones((len(relaxed.rows), 1))], format="csr"),
        relaxed.limit,
        np.append(relaxed.lower, -np.inf),
        np.append(relaxed.upper, 1.0),
    )
    return set() if found is None else {relaxed.rows[k] for k in np.flatnonzero(found.prices)}
