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
from polynum.model.paths import Paths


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
    if (graph := model.any_path) is None:
        return rates, written
    links_of = Paths.of(model).links
    routed = []
    for flow, own in enumerate(rates):
        routes = (graph.in_order(flow, links_of(path)) for path in model.paths_of(flow))
        routed.append([[route, rate] for route, rate in zip(routes, own, strict=True)])
    return routed, written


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
