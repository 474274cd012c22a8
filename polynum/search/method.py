"""The options of branch and bound."""

from dataclasses import dataclass
from typing import Any

from polynum.common.options import require_choice, require_count, require_positive
from polynum.common.threads import at_most_threads
from polynum.errors import MethodError
from polynum.result import Stop
from polynum.run import Method, Run


@dataclass(frozen=True)
class BranchAndBound(Method):
    """Split the rates into boxes and bound each by prices, until the gap is proved.

    It takes any utilities, with jumps, single paths, signed uses and link costs, and `auto` picks
    it for every model that is not concave. Where the model's shape suits them, rounding,
    annealing and tariffs take turns with the tree. A time limit or Ctrl-C returns the best rates
    so far and a true bound.

    Args:
        workers: How many threads the solve may use. By default, one for each core (at most
            eight). With a scheduler, how many subtrees the cluster searches at once.
        scheduler: The address of a Dask scheduler, or a `distributed.Client`, to search them on.
        memory_mb: What open nodes may fill. At this cap the search goes depth first.
        lp: What proposes prices: a "dense" tableau, "highs", or "auto" to choose by size.

    Examples:
        Of three calls, the two small ones fill the link exactly:

        >>> calls = pn.Steps([[0.4], [0.8], [1.0]], [[3], [5], [7]])
        >>> problem = pn.Problem.from_matrix([[1, 1, 1]], [1.2], calls)
        >>> result = problem.solve(pn.BranchAndBound(workers=1))
        >>> print(result.status, result.value, np.asarray(result.rates))
        optimal 8.0 [0.4 0.8 0. ]
    """

    workers: int | None = None
    scheduler: Any = None
    memory_mb: float = 1024
    lp: str = "auto"

    def __post_init__(self) -> None:
        if self.workers is not None:
            require_count("workers", self.workers)
        require_positive("memory_mb", self.memory_mb)
        require_choice("lp", self.lp, ("auto", "dense", "highs"))
        scheduler = self.scheduler
        if not (scheduler is None or isinstance(scheduler, str) or hasattr(scheduler, "submit")):
            raise MethodError(
                f"scheduler must be the address of a Dask scheduler or a client, not {scheduler!r}"
            )

    @property
    def name(self) -> str:
        return "branch-and-bound"

    def solve(self, run: Run) -> Stop:
        from polynum.concave.newton.method import Newton
        from polynum.search.driver import solve

        with at_most_threads(self.workers if self.scheduler is None else None):
            # A concave model needs no tree, and its prices must prove its bound by themselves.
            if run.program.concave:
                run.engine = "newton"
                Newton().solve(run)
                if stop := run.halt():
                    return stop
            return solve(run, self.workers, self.scheduler, self.memory_mb, self.lp)
