"""The three hierarchies, each a rule for the terms of one identity, and the Lagrange bound."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import TYPE_CHECKING, Any, ClassVar

from polynum.conic.solvers import BACKENDS, SolverChoice
from polynum.errors import MethodError
from polynum.model import Model
from polynum.result import Stop
from polynum.run import Method, Run

if TYPE_CHECKING:
    from polynum.hierarchy.relaxation import Relaxation

_HIGHEST_DEGREE = 64


@dataclass(frozen=True)
class Rule:
    """What a hierarchy allows in a term.

    `products`: several constraints. `powers`: the same one repeatedly. `squares`: a sum of
    squares as the multiplier, where otherwise it is a nonnegative constant.
    """

    products: bool
    powers: bool
    squares: bool

    def half_degree(self, spare_degree: int) -> int:
        """The degree of the polynomials that are squared in a multiplier."""
        return spare_degree // 2 if self.squares else 0


@dataclass(frozen=True)
class Hierarchy(Method):
    """Minimize γ such that γ − Σ U_s(x_s) is a sum of terms that are >= 0 on all feasible rates.

    `degree` is the highest degree of a term; None climbs until optimality is proved or a limit
    is reached. `sparse` keeps each term within one clique of flows; None decides by size.
    `backend` is "cvxpy" or "picos". `solver` names one of its solvers, in place of the choice
    by size, and `solver_options` go to that solver.
    """

    degree: int | None = None
    sparse: bool | None = None
    backend: str = "cvxpy"
    solver: str | None = None
    solver_options: Mapping[str, Any] | None = field(default=None, hash=False)

    rule: ClassVar[Rule]

    def __post_init__(self) -> None:
        degree: object = self.degree
        whole = isinstance(degree, Integral) and not isinstance(degree, bool)
        if degree is not None and not (whole and degree in range(1, _HIGHEST_DEGREE + 1)):
            raise _bad("degree", f"None or a whole number from 1 to {_HIGHEST_DEGREE}", degree)
        if not isinstance(self.sparse, bool | None):
            raise _bad("sparse", "True, False or None", self.sparse)
        if self.backend not in BACKENDS:
            raise _bad("backend", " or ".join(map(repr, BACKENDS)), self.backend)
        if not isinstance(self.solver, str | None):
            raise _bad("solver", "None or a solver's name", self.solver)
        if not isinstance(self.solver_options, Mapping | None):
            raise _bad("solver_options", "None or a mapping", self.solver_options)
        if self.solver_options and self.solver is None:
            raise MethodError("solver_options belong to one solver, so name it with solver=")
        if self.degree is not None:
            object.__setattr__(self, "degree", int(self.degree))

    @property
    def name(self) -> str:
        return type(self).__name__.lower()

    @property
    def choice(self) -> SolverChoice:
        return SolverChoice(self.backend, self.solver, dict(self.solver_options or {}))

    def solve(self, run: Run) -> Stop:
        from polynum.hierarchy.climb import Climb
        from polynum.hierarchy.polish import one_thread

        with one_thread():
            return Climb(self, run).solve()


@dataclass(frozen=True)
class Schmudgen(Hierarchy):
    """γ − U = Σ σ_J Π_{j∈J} g_j over the sets J of constraints, each σ_J a sum of squares."""

    rule = Rule(products=True, powers=False, squares=True)


@dataclass(frozen=True)
class Putinar(Hierarchy):
    """γ − U = σ_0 + Σ σ_j g_j over the constraints, each σ a sum of squares."""

    rule = Rule(products=False, powers=False, squares=True)


@dataclass(frozen=True)
class Handelman(Hierarchy):
    """γ − U = Σ λ_α Π g_j^α_j with constants λ_α >= 0: a linear program."""

    rule = Rule(products=True, powers=True, squares=False)


@dataclass(frozen=True)
class Lagrange(Method):
    """The least bound that link prices alone prove, for any utilities, with its duality gap."""

    @property
    def name(self) -> str:
        return "lagrange"

    def solve(self, run: Run) -> Stop:
        from polynum.hierarchy import lagrange

        return lagrange.solve(run)


def relax(problem: Model, method: Hierarchy | str = "schmudgen") -> "Relaxation":
    """One order of a hierarchy, built but not solved. With no degree given it is the first."""
    from polynum.hierarchy.form import PolynomialForm
    from polynum.hierarchy.order import Order
    from polynum.hierarchy.relaxation import Relaxation

    by_name: dict[str, Hierarchy] = {h.name: h for h in (Schmudgen(), Putinar(), Handelman())}
    hierarchy = by_name.get(method) if isinstance(method, str) else method
    if not isinstance(hierarchy, Hierarchy):
        raise _bad("the method to relax by", "Schmudgen, Putinar or Handelman", method)
    if problem.obstacle is not None:
        status, message = problem.obstacle.status, problem.obstacle.message
        raise MethodError(f"the model is {status}, so it has no relaxation: {message}")
    order = Order.first(PolynomialForm(problem.program), hierarchy)
    return Relaxation(order, order.build())


def _bad(option: str, wanted: str, given: object) -> MethodError:
    return MethodError(f"{option} must be {wanted}, not {given!r:.60}")
