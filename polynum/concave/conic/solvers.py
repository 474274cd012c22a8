"""Which numerical solvers to try on a conic program, with what settings, and for how long."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from importlib import import_module
from math import isfinite
from typing import Any

import numpy as np

from polynum.common.clock import Clock
from polynum.concave.conic.isolation import call_in_time
from polynum.concave.conic.program import ConicProgram, ConicSolution
from polynum.errors import MethodError

BACKENDS = ("cvxpy", "picos")

_ACCURATE: dict[str, dict[str, Any]] = {
    "CLARABEL": {
        **dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-10),
        "accept_unknown": True,
    },
    "SCS": {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iters": 20_000},
    # Without presolve and crossover the moments mix all optima; a vertex would show only one.
    "HIGHS": {
        "solver": "ipm",
        **dict.fromkeys(("presolve", "run_crossover"), "off"),
        "ipm_optimality_tolerance": 1e-10,
    },
    "CVXOPT": {"abstol": 1e-7, "reltol": 1e-7, "feastol": 1e-7, "kktsolver": "robust"},
    "cvxopt": {"*_tol": 1e-8, "max_iterations": 60, "cvxopt_kktsolver": "chol"},
    "qics": {"*_tol": 1e-9, "max_iterations": 100},
}
_TIME_LIMIT = {
    "CLARABEL": "time_limit",
    "HIGHS": "time_limit",
    "SCS": "time_limit_secs",
    "qics": "timelimit",
}
_TOO_SLOW_FOR_CLARABEL = 60.0  # seconds; past it, its dense factors take gigabytes too
_UNASKED_SCS_ITERATIONS = 4_000
_LONG_CALL = 2.0  # seconds; a call expected to take longer gets its own process
_LONG_CALL_WITHOUT_CLOCK = {"cvxpy": 0.02, "picos": 0.5}  # cvxpy's estimate is for faster solvers


@dataclass(frozen=True)
class SolverChoice:
    """A back end, and the user's solver with its options, or None to go by size."""

    backend: str = "cvxpy"
    solver: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)

    def check(self, *, semidefinite: bool) -> None:
        """Raise a MethodError if the user's solver is not installed or lacks the cones."""
        if self.solver is not None:
            self._named(self.solver, semidefinite=semidefinite)

    def solvers(self, program: ConicProgram, expected_seconds: float) -> list[str]:
        """The solvers to try, in order. `expected_seconds` is for an interior-point method."""
        if self.solver is not None:
            return [self._named(self.solver, semidefinite=bool(program.blocks))]
        if self.backend == "picos":
            return ["cvxopt", "qics"]
        conic = ["SCS"] if expected_seconds > _TOO_SLOW_FOR_CLARABEL else ["CLARABEL", "SCS"]
        return conic if program.blocks else ["HIGHS", *conic]

    def attempts(
        self, program: ConicProgram, expected_seconds: float, clock: Clock
    ) -> Iterator[ConicSolution]:
        """One solver's answer after another, for as long as the caller asks and time lasts."""
        if not len(program.target):
            yield ConicSolution("solved", "none", np.zeros(len(program.cost)), np.zeros(0))
            return
        for solver in self.solvers(program, expected_seconds):
            if clock.is_up:
                return
            clocked = solver in _TIME_LIMIT or not isfinite(clock.seconds_left)
            long = _LONG_CALL if clocked else _LONG_CALL_WITHOUT_CLOCK[self.backend]
            call = partial(self._solve, program, solver)
            try:
                found, late = call_in_time(call, clock, isolated=expected_seconds > long)
            except OSError as error:
                found, late = ConicSolution("failed", solver, detail=str(error)), False
            yield replace(found, out_of_time=late and found.status != "solved")

    def _solve(self, program: ConicProgram, solver: str, seconds: float) -> ConicSolution:
        settings = {**_ACCURATE.get(solver, {}), **time_limit(solver, seconds), **self.options}
        if solver == "SCS" and self.solver is None:
            settings["max_iters"] = _UNASKED_SCS_ITERATIONS
        try:
            found: ConicSolution = backend_module(self.backend).solve(program, solver, settings)
        except BaseException as error:
            # Solvers fail with errors of every type; a panic in Clarabel is not even an Exception.
            if isinstance(error, KeyboardInterrupt | SystemExit):
                raise
            return ConicSolution("failed", solver, detail=str(error) or type(error).__name__)
        if any(part is not None and not np.isfinite(part).all() for part in (found.x, found.y)):
            return ConicSolution("failed", solver, detail="its answer is not finite")
        return found

    def _named(self, name: str, *, semidefinite: bool) -> str:
        able: list[str] = backend_module(self.backend).able_solvers(semidefinite=semidefinite)
        for solver in able:
            if solver.lower() == name.lower():
                return solver
        kind = "semidefinite" if semidefinite else "linear"
        raise MethodError(
            f"{self.backend} has no installed solver {name!r} for a {kind} program;"
            f" it has {', '.join(able)}"
        )


def backend_module(backend: str) -> Any:
    """The module with `translate` and `solve` for a back end. Importing it takes a second."""
    return import_module(f"polynum.concave.conic.{backend}_backend")


def time_limit(solver: str, seconds: float) -> dict[str, Any]:
    """The setting that stops this solver in time, if it has one."""
    if solver not in _TIME_LIMIT or seconds > 1e9:
        return {}
    return {_TIME_LIMIT[solver]: int(seconds) + 1 if solver == "qics" else max(seconds, 1e-3)}
