"""Solving for the greatest sum of utilities on any path, from its checks to its result."""

import numpy as np

from polynum import certificates
from polynum.certificates.traffic_proofs import AnyPathProof
from polynum.program.presolve import PresolvedModel
from polynum.program.starvation import WIDER_CERTIFICATE
from polynum.result import Result, Stop
from polynum.traffic.any_path.relaxation import Relaxation
from polynum.traffic.clock import Clock
from polynum.traffic.results import placed, result_of

NAME = "path-generation"


@np.errstate(all="ignore")
def solve_any_path(
    model: PresolvedModel, gap: float, clock: Clock, certify: bool, start: Result | None
) -> Result:
    relaxed, searched = Relaxation(model, gap), np.inf
    with clock.running():
        relaxed.begin(clock, start)
        relaxed.solve(clock)
        if not relaxed.concave and relaxed.open_gap > gap:
            from polynum.traffic.any_path.nonconcave import search

            clock.check()
            searched = search(relaxed, clock)
        relaxed.tidy()
    if relaxed.best is None:
        return result_of(model, None, relaxed.prices, clock, method=NAME, bound=relaxed.bound)
    model, path_rates = placed(model, relaxed.best)
    value, bound = model.value(path_rates), min(relaxed.bound, searched)
    size, notes = relaxed.divisor(relaxed.best, value), []
    # Rates may overload by rounding, and so pass a bound by as much; by more, it is false.
    bound = max(bound, value) if value - bound <= 1e-7 * size else np.inf
    left = 0.0 if bound == value else (bound - value) / size
    if clock.stop is Stop.SIZE_LIMIT and left > gap:
        notes.append(
            "The paths are too many to search them all, so the bound is that of link prices, "
            "which nonconcave utilities may not reach."
        )
    if certify and searched < relaxed.bound - gap * size:
        notes.append(f"The certificate proves only the bound of link prices, {relaxed.bound:.9g}.")
    if certify and relaxed.has_starved_flows:
        notes.append(WIDER_CERTIFICATE)
    proof = AnyPathProof(relaxed.prices)
    return result_of(
        model,
        path_rates,
        relaxed.prices,
        clock,
        optimal=left <= gap,
        method=NAME,
        message=" ".join(notes),
        value=value,
        bound=bound,
        gap=left,
        certificate=certificates.certify(model, path_rates, proof) if certify else None,
    )
