"""Reasons for the limits that a solver assumed on rates which no single row limits.

Each reason is tried on the checker's own box. One that fails is left out: the proof then has to
hold on a wider box, so its bound is looser and still true.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from flint import fmpq

from polynum.certificates.checker.box import Box, Lagrangian
from polynum.certificates.checker.caps import Caps
from polynum.certificates.checker.intervals import Rational
from polynum.certificates.maker.deterrent import deterrent
from polynum.certificates.maker.numbers import decimal, spelled_pairs
from polynum.certificates.maker.simplex import exact_prices
from polynum.certificates.maker.systems import Scaled, System
from polynum.common.linear_programs import maximize
from polynum.errors import CertificateError
from polynum.program.presolve import PresolvedModel

_NEGLIGIBLE = 1e-11  # of the model's scale of utility, for each flow
_MAX_DOUBLINGS = 128


def justify(model: PresolvedModel, box: Box) -> list[dict[str, Any]]:
    """Narrow the box to that of the model's program, and list the reasons."""
    reasons = _Reasons(model, box)
    if model.signed:
        for flow in reasons.loose_flows():
            reasons.by_rows(flow)
    reasons.by_retreat()
    reasons.by_prices()
    return reasons.listed


class _Reasons:
    def __init__(self, model: PresolvedModel, box: Box) -> None:
        self.program, self.box, self.caps = model.program, box, Caps(box)
        self._negligible = _NEGLIGIBLE * self.program.scale + self.program.forgone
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
        system = System(form.rows, form.limit, self.box.lower, self.box.upper)
        scaled, gain = Scaled.of(system), 1.0 * (np.arange(len(form.trees)) == flow)
        found = maximize(gain, scaled.matrix, scaled.limit, scaled.lower, scaled.upper)
        if found is not None:
            prices = exact_prices(system, scaled.prices(found.prices, len(form.rows)))
            self._apply(kind="rows", prices=spelled_pairs(prices))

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
        while not self._is_harmless(flow, ladder[-1]):
            if len(ladder) > _MAX_DOUBLINGS:
                return []
            ladder.append(least + (2 * (ladder[-1] - least) or fmpq(1, 2**30)))
        before, stages = self.box.upper[flow], [ladder.pop()]
        self.box.upper[flow] = stages[-1] if before is None else min(before, stages[-1])
        while ladder and self._is_harmless(flow, ladder[-1]):
            stages.append(ladder.pop())
            self.box.upper[flow] = min(self.box.upper[flow], stages[-1])
        self.box.upper[flow] = before
        return stages

    def _is_harmless(self, flow: int, end: Rational) -> bool:
        return bool(self.caps.loss_by_retreat(flow, end) <= self._negligible)

    def by_prices(self) -> None:
        flows, box = self.loose_flows(), self.box
        if not flows or None in box.lower or (found := deterrent(self.program, flows)) is None:
            return
        prices = [(row, decimal(price)) for row, price in enumerate(found.prices) if price > 0]
        priced, ends = Lagrangian(box, prices, range(len(box.upper))), []
        for flow in flows:
            # A limit that these prices don't justify follows from the others by the rows.
            end = max(decimal(self.program.upper[flow]), box.lower[flow])
            if priced.with_interval(flow, end, box.upper[flow]) <= found.value + self._negligible:
                ends.append((flow, end))
        if ends:
            self._apply(kind="prices", prices=spelled_pairs(prices), ends=spelled_pairs(ends))
