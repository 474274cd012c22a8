"""The three hierarchies, each a rule for the terms of one identity."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from polynum.common.options import bad_option
from polynum.common.threads import one_blas_thread
from polynum.errors import MethodError
from polynum.hierarchy.options import HierarchyOptions, Rule
from polynum.program.presolve import PresolvedModel
from polynum.result import Stop
from polynum.run import Run

if TYPE_CHECKING:
    from polynum.hierarchy.reading.relaxation import Relaxation


@dataclass(frozen=True)
class Hierarchy(HierarchyOptions):
    """A hierarchy as a method: it climbs through the degrees."""

    def solve(self, run: Run) -> Stop:
        from polynum.hierarchy.solving.climb import Climb

        with one_blas_thread():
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


def relax(problem: PresolvedModel, method: Hierarchy | str = "schmudgen") -> "Relaxation":
    """One order of a hierarchy, built but not solved. With no degree given it is the first."""
    from polynum.hierarchy.building.form import PolynomialForm
    from polynum.hierarchy.building.order import Order
    from polynum.hierarchy.reading.relaxation import Relaxation

    by_name: dict[str, Hierarchy] = {h.name: h for h in (Schmudgen(), Putinar(), Handelman())}
    hierarchy = by_name.get(method) if isinstance(method, str) else method
    if not isinstance(hierarchy, Hierarchy):
        raise bad_option("the method to relax by", "Schmudgen, Putinar or Handelman", method)
    if problem.obstacle is not None:
        status, message = problem.obstacle.status, problem.obstacle.message
        raise MethodError(f"the model is {status}, so it has no relaxation: {message}")
    order = Order.first(PolynomialForm(problem.program), hierarchy)
    return Relaxation(order, order.build())
