"""The domains of atoms as linear rows.

A convex limit on one entry, such as that of log(1 - x^2), holds on an interval. Its ends are found
by bisection, and lie inside it by no more than rounding.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from polynum.common.arrays import Bools, Floats, Sparse
from polynum.cvxpy.reading import atoms
from polynum.cvxpy.reading.basis import Pairs
from polynum.cvxpy.reading.reader import Reader
from polynum.cvxpy.reading.terms import JOINT, Sum, formula
from polynum.cvxpy.reformulation import ranges
from polynum.cvxpy.reformulation.constraints import Source, System
from polynum.cvxpy.reformulation.epigraphs import Epigraphs, has_linear_form
from polynum.errors import ModelError
from polynum.utilities.curves import ROUNDING
from polynum.utilities.objective import Objective

_DISTANCES = 1e3 ** np.arange(7)  # at which to look for points inside and outside an interval
_SHARP = 1e-9  # of an end: past this, the limit must surely fail


def read_domains(
    reader: Reader, epigraphs: Epigraphs, declared: list[Source], convex_model: bool
) -> tuple[list[Sparse], list[tuple[Any, Any]]]:
    """The rows of the domains, and the limits that they may leave out, with their atoms."""
    basis, found, curved = reader.basis, [], []
    by_depth: dict[int, list[Sum]] = {}
    for atom, limit in list(reader.domains):
        rows = reader.read(limit.expr)
        if basis.is_linear(rows) and np.diff(rows[:, 1:].indptr).max(initial=0) <= 1:
            found.append(rows)
            continue
        functions = basis.functions(rows, atom)
        linear = [function for function in functions if has_linear_form(function, 1)]
        if len(linear) < len(functions):
            curved.append((atom, limit))
        found.append(basis.rows([_row(epigraphs, own) for own in linear]))
        # A root gains much within rounding of its edge, unless the model is convex.
        if (convex_model or not atoms.is_root(atom)) and atoms.is_convex(limit.expr, convex_model):
            for function in functions:
                if function.terms and function.entry not in (None, JOINT):
                    by_depth.setdefault(_depth(function), []).append(function)
    for _, functions in sorted(by_depth.items()):  # inner domains say where outer limits are convex
        known = System.of(declared, [Source("a domain", rows) for rows in found], basis)
        found.append(basis.rows(_ends(functions, ranges.declared(known))))
    return found, curved


def _row(epigraphs: Epigraphs, function: Sum) -> Pairs:
    """On a form the limit is a bound of that helper, which no rounding of a sum can cross."""
    if function.terms or function.along is None:
        return epigraphs.linear(function, 1)
    return [(0, function.constant), (function.along + 1, function.slope)]


def _depth(function: Sum) -> int:
    inner = (argument for _, term in function.terms for argument in term.arguments)
    return 1 + max(map(_depth, inner), default=0)


def _ends(functions: list[Sum], known: ranges.Ranges) -> list[Pairs]:
    """Bounds for the entries whose ranges reach to where these convex functions are positive."""
    entries = np.array([function.entry for function in functions] * 2)
    try:
        limits = Objective.of([formula(own, 0.0, 1.0) for own in functions] * 2, signed=True)
    except ModelError:  # the term's own formula will say what is wrong
        return []
    lower, upper = known.lower[entries], known.upper[entries]
    outward = np.repeat([-1.0, 1.0], len(functions))
    end = np.where(outward < 0, lower, upper)

    def sign(x: Floats) -> Floats:
        """Zero where rounding could decide it."""
        value = limits.value(x)
        unsure = np.abs(value) <= 8 * ROUNDING * np.nan_to_num(limits.magnitude(x))
        return np.where(unsure, 0.0, np.sign(value))

    inside, outside = np.full(len(end), np.nan), np.where(np.isfinite(end), end, np.nan)
    crossed = np.isinf(end) | (~(sign(outside) < 0) & (limits.value(outside) != 0))
    middle = np.clip(0.0, lower, upper)
    for distance in _DISTANCES:
        if (crossed & np.isnan(inside)).any():
            window = np.clip([middle - distance, middle + distance], lower, upper)
            least = _bisect(lambda x: limits.slope(x) < 0, *window)
            inside = np.where(np.isnan(inside) & (sign(least) < 0), least, inside)
    for distance in _DISTANCES:
        trial = inside + outward * distance * (1 + np.abs(inside))
        outside = np.where(np.isnan(outside) & (sign(trial) > 0), trial, outside)
    if not (crossed := crossed & np.isfinite(inside + outside)).any():
        return []
    inside, outside = (np.where(crossed, x, 1.0) for x in (inside, outside))
    edge = _bisect(lambda x: sign(x) < 0, inside, outside)
    tolerance = _SHARP * np.maximum(np.abs(edge), 1e-3 * np.abs(edge - inside))
    past = edge + outward * tolerance
    crossed &= (sign(past) > 0) | (outward * (past - end) >= 0)
    for root in (np.array([float(f"{x:.8g}") for x in edge]), 0 * edge):  # it may be exact
        is_root = (np.abs(root - edge) <= tolerance) & (limits.value(root) == 0)
        edge = np.where(is_root, root, edge)
    rows = zip(entries[crossed].tolist(), outward[crossed], edge[crossed], strict=True)
    return [[(0, -side * at), (entry + 1, side)] for entry, side, at in rows]


def _bisect(holds: Callable[[Floats], Bools], start: Floats, stop: Floats) -> Floats:
    """The last float from `start` toward `stop` at which the test holds, or else `start`."""
    # As integers, floats of one sign keep their order.
    near, far = (np.sign(x).astype(int) * np.abs(x).view(np.int64) for x in (start, stop))
    for _ in range(64):
        middle = (near >> 1) + (far >> 1) + (near & far & 1)
        good = holds(np.sign(middle) * np.abs(middle).view(float))
        near, far = np.where(good, middle, near), np.where(good, far, middle)
    return np.asarray(np.sign(near) * np.abs(near).view(float))
