"""The options of Newton's method, and its handing over where it stalls."""

from dataclasses import dataclass

from polynum.common.options import require_count
from polynum.concave.finishing import is_settled, rate_accuracy
from polynum.concave.interior_point import InteriorPoint
from polynum.concave.newton.iteration import minimize_dual
from polynum.concave.newton.start import warm_start
from polynum.result import Stop
from polynum.run import Method, Run


@dataclass(frozen=True)
class Newton(Method):
    """The projected Newton method on link prices, for any concave model.

    It goes on until the gap is closed and each flow's rate is right on its own scale. If it
    stalls, the interior-point method takes over, and the result's message says so.

    Args:
        max_iterations: The most Newton steps to take.

    Examples:
        >>> problem = pn.Problem.from_matrix([[1, 1]], [3], pn.Log([1, 2]))
        >>> np.asarray(problem.solve(pn.Newton()).rates).round(9)
        array([1., 2.])
    """

    max_iterations: int = 500
    name = "newton"

    def __post_init__(self) -> None:
        require_count("max_iterations", self.max_iterations)

    def solve(self, run: Run) -> Stop:
        run.program.require_concave(f"method {self.name!r}")
        stop, error = minimize_dual(run, warm_start(run), self.max_iterations)
        if stop is not Stop.SOLVER_FAILURE:
            return stop
        if run.open_gap < 1e-11 and error <= rate_accuracy(run) and is_settled(run):
            if not run.closed:
                run.notes.append("Rounding keeps the gap from closing any further.")
            return stop
        run.notes.append("Newton's method stalled, so the interior-point method took over.")
        run.engine = "interior-point"
        return InteriorPoint().solve(run)
