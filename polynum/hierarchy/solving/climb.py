"""The algorithm of Fazel and Chiang, section II: solve an order, test it, and raise the degree."""

from math import inf

from polynum.common.arrays import Floats
from polynum.concave.conic.program import ConicSolution
from polynum.hierarchy.building.cuts import with_cuts
from polynum.hierarchy.building.form import PolynomialForm
from polynum.hierarchy.building.matching import Matching
from polynum.hierarchy.building.order import Order
from polynum.hierarchy.options import HierarchyOptions
from polynum.hierarchy.reading.moments import Moments
from polynum.hierarchy.reading.prices import marginal_prices
from polynum.hierarchy.reading.relaxation import Outcome, Relaxation
from polynum.hierarchy.solving.bound import ValidMultipliers
from polynum.hierarchy.solving.recovery import Recovery
from polynum.result import Stop
from polynum.run import Run

_LONGEST_ORDER = 20.0  # expected seconds for an order that nobody asked for by its degree
_QUICK_ORDER = 1.0
_HIGHEST_DEGREE = 12  # or 4 above the first; monomials of higher degree drown in rounding
_EXTRA_ORDERS = 2  # that may be spent on the rank test once the gap has closed
_CUTS_FIRST = 4  # past this degree, logistic rows are slow and weak beside their cuts
_ROUGH = 1e-4  # a bound this far above the solver's own value is worth a second solver


class Climb:
    """One solve by a hierarchy."""

    def __init__(self, method: HierarchyOptions, run: Run) -> None:
        self._method, self._run = method, run
        self._form = PolynomialForm(run.program)
        self._recovery = Recovery(run, self._form)
        self._cuts_links = method.degree is None and self._form.has_logistic_rows
        # A long time limit asks for long orders. It counts as given, whatever the clock shows.
        self._longest_order = max(_LONGEST_ORDER, run.clock.limit if run.clock.limit < inf else 0)

    def solve(self) -> Stop:
        run, order = self._run, Order.first(self._form, self._method)
        self._method.choice.check(semidefinite=order.size.widest_matrix > 0)
        self._recovery.start()
        if run.program.concave:
            run.prices = _equilibrium_prices(run)
        highest = self._method.degree or max(_HIGHEST_DEGREE, order.degree + 4)
        if self._cuts_links and (order.degree > _CUTS_FIRST or order.seconds > _QUICK_ORDER):
            self._recovery.improve()
            order = self._next(order) if run.best is not None else order
        while True:
            if run.seconds_left <= order.build_seconds:  # building cannot be cut short
                self._recovery.improve()
                return Stop.TIME_LIMIT
            solved = self._solve_order(order)
            if run.closed:
                self._seek_all_optima(order)
            if stop := run.halt():
                return stop
            if not solved:
                return Stop.SOLVER_FAILURE
            if order.next_degree > highest:
                return Stop.DEGREE_LIMIT
            order = self._next(order)
            if not order.fits or order.longest_stage > self._longest_order:
                run.notes.append(f"Stopped climbing, as {order.too_large}.{self._advice(order)}")
                return Stop.SIZE_LIMIT

    def _advice(self, order: Order) -> str:
        asked = order.form is self._form
        how = f"ask for degree={order.degree}" if asked else "give a longer time_limit"
        return f" To wait for it, {how}." if order.fits else ""

    def _next(self, order: Order) -> Order:
        """The first order is the paper's own. Later ones have cuts at the best rates."""
        method, best = self._method, self._run.best
        if best is None or (method.rule.squares and not self._cuts_links):
            return order.next()
        degree = order.next_degree
        if self._cuts_links and order.form is self._form:
            degree = max(2, self._form.objective.degree)
            degree += degree % 2 * method.rule.squares
        return Order.at(with_cuts(self._form, best, method.rule, degree), method, degree)

    def _seek_all_optima(self, order: Order) -> None:
        """A closed gap proves one optimum; only the rank test shows that none is missing."""
        run = self._run
        if self._method.degree or not self._method.rule.squares or run.program.concave:
            return
        for _ in range(_EXTRA_ORDERS):
            if run.relaxation.flat or run.clock.is_up:
                return
            order = order.next()
            if not order.fits or order.longest_stage > _QUICK_ORDER:
                return
            self._solve_order(order)

    def _solve_order(self, order: Order) -> bool:
        """Offer the run what one order yields. False if no solver had an answer."""
        run = self._run
        if order.seconds > _QUICK_ORDER:  # it may be cut short
            self._recovery.improve()
        matching = order.build()
        answered = self._ask_solvers(order, matching)
        if not answered or run.bound == inf:
            self._recovery.improve()
        run.record(degree=order.degree)
        return answered

    def _ask_solvers(self, order: Order, matching: Matching) -> bool:
        run, answered, setback = self._run, False, ""
        if order.degree < self._form.objective.degree:
            self._report_no_bound(order, matching, None)
            return True
        if order.degree < self._form.degree and order.form is self._form:
            self._note(order, f"some constraints are left out: they need {self._form.degree}")
        attempts = self._method.choice.attempts(matching.conic, order.seconds, run.clock)
        for solution in attempts:
            if setback:
                self._note(order, f"{setback}, so {solution.solver} was tried")
                setback = ""
            if solution.status == "infeasible" and not self._method.rule.products:
                self._report_no_bound(order, matching, solution.solver)
                return True
            answered |= solution.x is not None
            exact = solution.x is not None and self._use(order, matching, solution)
            if solution.out_of_time:
                run.clock.expire()
            if exact:
                return True
            setback = f"{solution.solver} was inaccurate"
            if solution.x is None:
                setback = f"{solution.solver} failed ({solution.detail or solution.status})"
        if setback and not run.clock.is_up:
            self._note(order, setback)
        return answered

    def _use(self, order: Order, matching: Matching, solution: ConicSolution) -> bool:
        """Take the bound, allocations and prices of a solution. False if it is too inexact."""
        assert solution.x is not None and solution.y is not None
        run, conic = self._run, matching.conic
        multipliers, moments = ValidMultipliers(matching, solution.x), Moments(matching, solution.y)
        bound, was_closed = multipliers.bound(), run.closed
        better, rough = bound < run.bound, _ROUGH * run.divisor(bound)
        if better:
            run.offer_bound(bound, multipliers.proof() if run.certify else None)
        try:
            self._recovery.recover(moments, thorough=order.seconds > 0.2)
        finally:  # on Ctrl-C too: the run's bound is this order's
            flat = moments.flat and bound - run.value <= rough
            if run.best is not None and (flat if was_closed else better):
                outcome = Outcome(
                    solution.solver, bound, multipliers.values, moments, run.best, flat
                )
                run.relaxation = Relaxation(order, matching, outcome)
                if not run.program.concave:
                    run.prices = marginal_prices(matching, multipliers.values, run.best)
        claimed = conic.offset - conic.scale * float(conic.target @ solution.y)
        spoiled = claimed <= run.value + run.tolerance
        return (
            run.closed or solution.status == "solved" or (bound - claimed <= rough and not spoiled)
        )

    def _note(self, order: Order, event: str) -> None:
        self._run.notes.append(f"At degree {order.degree} {event}.")

    def _report_no_bound(self, order: Order, matching: Matching, solver: str | None) -> None:
        if self._run.bound == inf:
            self._run.relaxation = Relaxation(order, matching, Outcome(solver, inf))
        if self._method.degree is not None:
            self._run.notes.append(f"Degree {order.degree} is too low to give any bound.")


def _equilibrium_prices(run: Run) -> Floats | None:
    """For a concave model, prices that prove any true bound by themselves."""
    from polynum.concave.newton.method import Newton

    newton = Run(run.model, gap=min(run.gap, 1e-9), time_limit=run.seconds_left)
    Newton().solve(newton)
    prices: Floats | None = newton.proof
    return prices
