"""Solving for the greatest sum of utilities on any path, from its checks to its result."""

import numpy as np

from polynum.certificates.traffic_proofs import AnyPathProof
from polynum.ledger import Progress, require_time
from polynum.program.presolve import PresolvedModel
from polynum.program.starvation import WIDER_CERTIFICATE
from polynum.result import Result, Stop
from polynum.traffic.any_path.relaxation import Relaxation


@np.errstate(all="ignore")
def solve_any_path(
    model: PresolvedModel,
    gap: float,
    time_limit: float | None,
    certify: bool = False,
    progress: Progress = False,
    start: Result | None = None,
) -> Result:
    relaxed = Relaxation(model, gap, time_limit)
    with relaxed.running(progress):
        relaxed.begin(start)
        relaxed.solve()
        if not relaxed.concave and not relaxed.closed:
            from polynum.traffic.any_path.nonconcave import search

            require_time(relaxed.clock)
            search(relaxed)
        relaxed.tidy()
    notes, by_prices = relaxed.notes, relaxed.price_bound
    if relaxed.stop is Stop.SIZE_LIMIT and not relaxed.closed:
        notes.append(
            "The paths are too many to search them all, so the bound is that of link prices, "
            "which nonconcave utilities may not reach."
        )
    if certify and relaxed.bound < by_prices - relaxed.tolerance:
        notes.append(f"The certificate proves only the bound of link prices, {by_prices:.9g}.")
    if certify and relaxed.has_starved_flows:
        notes.append(WIDER_CERTIFICATE)
    return relaxed.result(relaxed.prices, AnyPathProof(relaxed.prices) if certify else None)
