"""The rates and the proof of a max-min model, or of one on any path, as a certificate's data."""

import copy
from contextlib import suppress
from typing import Any

import numpy as np

from polynum.certificates.checker.form import Form
from polynum.certificates.checker.intervals import Rational
from polynum.certificates.maker.allocation import exact_rates
from polynum.certificates.maker.numbers import decimal, spelled, spelled_prices
from polynum.certificates.maker.simplex import Conflict
from polynum.certificates.traffic_proofs import AnyPathProof, LeastUtilityProof
from polynum.common.arrays import Floats
from polynum.errors import CertificateError
from polynum.model import Model


def written_traffic(
    model: Model, form: Form, path_rates: Floats | None, proof: AnyPathProof | LeastUtilityProof
) -> tuple[Any, dict[str, Any]]:
    """The certificate's "rates" and its "proof". With no rates, the proof is of infeasibility."""
    links = np.flatnonzero(proof.prices > 0)
    prices = spelled_prices(links, proof.prices[links], form)
    if path_rates is None:
        return None, {"kind": "infeasible", "prices": prices}
    written: dict[str, Any] = {"kind": "any-path", "prices": prices}
    if isinstance(proof, LeastUtilityProof):
        pairs = zip(proof.flows.tolist(), proof.limits.tolist(), strict=True)
        limits = [[flow, None if limit == np.inf else repr(limit)] for flow, limit in pairs]
        written |= {"kind": "least-utility", "limits": limits}
    rates = [list(map(spelled, own)) for own in _exact(model, form, path_rates)]
    if form.link_ends is None:
        return rates, written
    return [
        [[_route(form, flow, path), rate] for path, rate in zip(form.paths[flow], own, strict=True)]
        for flow, own in enumerate(rates)
    ], written


def _exact(model: Model, form: Form, path_rates: Floats) -> list[list[Rational]]:
    """Feasible rates that lose no step, if there are such."""
    rates = np.maximum(model.rates_of(path_rates), model.min_rate)
    held, (flows, steps) = copy.copy(form), model.objective.on(model.min_rate, rates).jumps
    held.lower = list(form.lower)
    for flow, step in zip(flows.tolist(), steps.tolist(), strict=True):
        held.lower[flow] = max(held.lower[flow], decimal(step))
    for limits in (held, form) if len(flows) else (form,):
        with suppress(Conflict):
            return exact_rates(limits, path_rates)
    raise CertificateError("the minimum rates fit on their paths only within rounding")


def _route(form: Form, flow: int, path: int) -> list[int]:
    """The path's links in order, from the flow's source."""
    ends = form.link_ends or []
    leaving = {ends[row][0]: row for row, _ in form.columns[path] if row < len(ends)}
    node, route = form.flow_ends[flow][0], []
    while node in leaving:
        route.append(leaving.pop(node))
        node = ends[route[-1]][1]
    return route
