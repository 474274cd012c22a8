"""Where a solve of a model with `max_min` or any path begins."""

import math

from polynum import certificates
from polynum.certificates.traffic_proofs import AnyPathProof
from polynum.common.clock import Clock
from polynum.errors import MethodError
from polynum.ledger import Progress
from polynum.program.presolve import PresolvedModel
from polynum.result import Result, Status, Stop
from polynum.run import Method
from polynum.traffic.any_path.method import solve_any_path
from polynum.traffic.fairness.method import solve_max_min
from polynum.traffic.growth.minimums import Infeasible


def solve(
    model: PresolvedModel,
    method: str | Method = "auto",
    *,
    gap: float = 1e-6,
    time_limit: float | None = None,
    certify: bool = False,
    progress: Progress = None,
    start: Result | None = None,
) -> Result:
    """Solve a model that has no obstacle. Of `start`, only a sum on any path makes use."""
    if method != "auto":
        name = method.name if isinstance(method, Method) else method
        asked = "max-min fairness" if model.max_min else "flows that may take any path"
        raise MethodError(f"method {name!r} can't solve for {asked}; use method 'auto'")
    clock = Clock()
    try:
        if model.max_min:
            return solve_max_min(model, gap, time_limit, certify, progress)
        return solve_any_path(model, gap, time_limit, certify, progress, start)
    except Infeasible as found:
        proof = AnyPathProof(found.prices)
        return Result(
            model=model,
            status=Status.INFEASIBLE,
            stop=Stop.CONVERGED,
            method="presolve",
            proved_by="presolve",
            seconds=clock.seconds,
            message=found.message,
            bound=-math.inf,
            certificate=certificates.certify(model, None, proof) if certify else None,
        )
