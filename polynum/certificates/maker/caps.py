"""Reasons for the limits that a solver assumed on rates which no single row limits.

Each reason is tried on the checker's own box. One that fails is left out: the proof then has to
hold on a wider box, so its bound is looser and still true.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from flint import fmpq

from polynum.certificates.checker.box import Box
from polynum.certificates.checker.caps import Caps
from polynum.certificates.checker.form import Entries
from polynum.certificates.checker.intervals import Rational
from polynum.certificates.maker.numbers import decimal, spelled_pairs
from polynum.certificates.maker.relaxed import Relaxed
from polynum.certificates.maker.simplex import Conflict, System, solution_near
from polynum.errors import CertificateError
from polynum.model import Model
from polynum.model.arrays import Floats
from polynum.model.linear import maximize

_ZERO = fmpq(0)
_NEGLIGIBLE = 1e-11  # of the model's scale of utility, for each flow
_MAX_DOUBLINGS = 128


def justify(model: Model, box: Box) -> list[dict[str, Any]]:
    """Narrow the box to that of the model's program, and list the reasons."""
    reasons = _Reasons(model, box)
    if model.signed:
        for flow in reasons.loose_flows():
            reasons.by_rows(flow)
    reasons.by_retreat()
    reasons.by_prices()
    return reasons.listed


class _Reasons:
    def __init__(self, model: Model, box: Box) -> None:
        self.program, self.box, self.caps = model.program, box, Caps(box)
        self.listed: list[dict[str, Any]] = []

    def _is_loose(self, flow: int) -> bool:
        upper = self.box.upper[flow]
        return upper is None or bool(upper > decimal(self.program.upper[flow] * (1 + 1e-15)))

    def loose_flows(self) -> list[int]:
        return [flow for flow in range(len(self.box.form.paths)) if self._is_loose(flow)]

    def _apply(self, **cap: Any) -> None:
        self.caps.apply(cap)
        self.listed.append(cap)

    def by_rows(self, flow: int) -> None:
        """Add up the rows with the prices of the linear program that maximizes this rate."""
        if not self._is_loose(flow):
            return
        form = self.box.form
        relaxed = Relaxed.of(System(form.rows, form.limit, self.box.lower, self.box.upper))
        gain = 1.0 * (np.arange(len(form.trees)) == flow)
        found = maximize(gain, relaxed.matrix, relaxed.limit, relaxed.lower, relaxed.upper)
        if found is not None:
            prices = np.zeros(len(form.rows))
            prices[relaxed.rows] = found.prices * relaxed.sizes[flow] / relaxed.row_sizes
            with suppress(Conflict):
                self._apply(kind="rows", prices=spelled_pairs(self._without_refunds(prices, flow)))

    def _without_refunds(self, prices: Floats, flow: int) -> Entries:
        """Nearby prices by which no other column gains from going to an infinite end."""
        box, form = self.box, self.box.form
        rows = [[(row, -entry) for row, entry in column] for column in form.columns]
        limit = [_ZERO if upper is None else None for upper in box.upper]
        limit[flow] = fmpq(-1, 2) if box.upper[flow] is None else None
        rows += form.columns
        limit += [_ZERO if lower is None else None for lower in box.lower]
        most = [_ZERO if end is None else None for end in form.limit]
        system = System(rows, limit, [_ZERO] * len(most), most)
        exact = solution_near(system, [decimal(price) for price in prices])
        return [(row, price) for row, price in enumerate(exact) if price]

    def by_retreat(self) -> None:
        ends = []
        for flow in self.loose_flows():
            with suppress(CertificateError):
                ends += [(flow, end) for end in self._stages(flow)]
        if ends:
            self._apply(kind="retreat", ends=spelled_pairs(ends))

    def _stages(self, flow: int) -> list[Rational]:
        """Rates to fall back to, one after another, from as near the program's limit as works."""
        least = self.box.lower[flow]
        ladder = [max(decimal(self.program.upper[flow]), least)]
        for rung in range(_MAX_DOUBLINGS):
            if self._is_harmless(flow, ladder[-1]):
                break
            ladder.append(least + (2 * (ladder[-1] - least) or fmpq(1, 2**30)))
            if rung == _MAX_DOUBLINGS - 1:
                return []
        before, stages = self.box.upper[flow], [ladder.pop()]
        self.box.upper[flow] = stages[-1] if before is None else min(before, stages[-1])
        while ladder and self._is_harmless(flow, ladder[-1]):
            stages.append(ladder.pop())
            self.box.upper[flow] = min(self.box.upper[flow], stages[-1])
        self.box.upper[flow] = before
        return stages

    def _is_harmless(self, flow: int, end: Rational) -> bool:
        allowed = _NEGLIGIBLE * self.program.scale + self.program.forgone
        return bool(self.caps.loss_by_retreat(flow, end) <= allowed)

    def by_prices(self) -> None:
        flows, deterrent = self.loose_flows(), getattr(self.program, "deterrent", None)
        if flows and deterrent is not None:
            prices = [(row, decimal(price)) for row, price in enumerate(deterrent) if price > 0]
            ends = [(j, max(decimal(self.program.upper[j]), self.box.lower[j])) for j in flows]
            self._apply(kind="prices", prices=spelled_pairs(prices), ends=spelled_pairs(ends))
