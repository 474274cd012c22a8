"""Upper limits on rates that no single row limits, each with its reason to keep the optimum."""

from flint import arb, fmpq

from polynum.certificates.checker import reading
from polynum.certificates.checker.box import Box, Lagrangian, combine, read_prices
from polynum.certificates.checker.curves.enclosures import over
from polynum.certificates.checker.curves.formulas import Formula, add, normal_form
from polynum.certificates.checker.curves.peaks import Curve, Polyline
from polynum.certificates.checker.intervals import (
    INFINITY,
    ZERO,
    Ball,
    End,
    Interval,
    Rational,
    down,
    up,
)
from polynum.errors import CertificateError


class Caps:
    """Narrows a box. The optimum is at most `loss` above that on the box, or above `excluded`."""

    def __init__(self, box: Box) -> None:
        self.box, self.form = box, box.form
        self.excluded, self.loss = -INFINITY, ZERO

    def widen(self, bound: Ball) -> Ball:
        """A bound on the model, from one on the narrowed box."""
        return up(max(bound, self.excluded) + self.loss)

    def apply(self, cap: object) -> None:
        kind = reading.kind_of(cap, ("rows", "prices", "retreat"))
        if kind == "rows":
            _, prices = reading.fields(cap, "kind", "prices")
            charges, limit = combine(self.form, read_prices(prices, self.form))
            self.box.narrow([pair for pair in charges.items() if pair[1]], limit)
        elif kind == "prices":
            _, prices, ends = reading.fields(cap, "kind", "prices", "ends")
            everything = range(len(self.form.trees))
            priced = Lagrangian(self.box, read_prices(prices, self.form), everything)
            for flow, end in self._read_ends(ends):
                beyond = priced.with_interval(flow, end, self.box.upper[flow])
                self.excluded = max(self.excluded, beyond)
                self._lower(flow, end)
        else:
            _, ends = reading.fields(cap, "kind", "ends")
            for flow, end in self._read_ends(ends):
                self.loss = up(self.loss + self.loss_by_retreat(flow, end))
                self._lower(flow, end)
        self.box.propagate()

    def _read_ends(self, value: object) -> list[tuple[int, Rational]]:
        ends, numbers = [], reading.Summands()
        for pair in reading.items(value):
            flow, end = reading.items(pair, 2)
            flow, end = reading.index(flow, len(self.form.paths), "flow"), numbers.read(end)
            if end < self.box.lower[flow]:
                raise CertificateError(
                    f"it is below the least rate of {self.form.column_name(flow)}"
                )
            ends.append((flow, end))
        return ends

    def _lower(self, flow: int, end: Rational) -> None:
        if self.box.upper[flow] is None or end < self.box.upper[flow]:
            self.box.upper[flow] = end

    def loss_by_retreat(self, flow: int, end: Rational) -> Ball:
        """The most that any allocation loses when this flow falls back to the rate `end`.

        While the flow sends x > end, its busiest path carries at least x / (number of paths).
        """
        if self.box.upper[flow] is not None and self.box.upper[flow] <= end:
            return ZERO
        paths = [self._costs_on(path, flow) for path in self.form.paths[flow]]
        share = fmpq(1, len(paths))
        marginal = min(
            down(
                sum(
                    (-self._cost(load, use * share * end)[1].high * use for load, use in path), ZERO
                )
            )
            for path in paths
        )
        loss = INFINITY
        if marginal > -1e300:
            price = _modest(min(marginal, arb(1e300)))
            loss = _gain(self.box.curve(flow), price, end, self.box.upper[flow])
        if not loss.is_zero() and self.form.trees[flow].op != "points":
            loss = min(loss, max(self._loss_if_convex(flow, end, path, paths) for path in paths))
        return loss

    def _costs_on(self, path: int, flow: int) -> list[tuple[int, Rational]]:
        """The load column and the use of each link with a cost on the path."""
        form, costs = self.form, []
        for row, use in form.columns[path]:
            shared = form.uses[row] if row in form.load_of else [(path, use)]
            if row < len(form.uses) and any(entry < 0 for _, entry in shared):
                names = form.column_name(flow), form.row_name(row)
                raise CertificateError("{} can't retreat, as {} has a negative use".format(*names))
            if row in form.load_of:
                costs.append((form.load_of[row], use))
        return costs

    def _cost(self, load: int, least: Rational) -> tuple[Interval, Interval, Interval]:
        """Minus the cost, with its derivatives, on the link's loads from `least` on."""
        most = self.box.upper[load]
        least = least if most is None else min(least, most)
        return over(normal_form(self.form.trees[load]), least, most)

    def _loss_if_convex(
        self,
        flow: int,
        end: Rational,
        busiest: list[tuple[int, Rational]],
        paths: list[list[tuple[int, Rational]]],
    ) -> Ball:
        """With all paths scaled down alike, a convex cost saves most when others use it too."""
        share = fmpq(1, len(paths))
        if len(paths) > 1 and any(
            self._cost(load, fmpq(0))[1].high > 0 for path in paths for load, _ in path
        ):
            return INFINITY
        net = normal_form(self.form.trees[flow])
        for load, use in busiest:
            if self._cost(load, use * share * end)[2].high > 0:
                return INFINITY
            net = add(net, normal_form(self.form.trees[load], Formula(slope=use * share)))
        upper = self.box.upper[flow]
        return _gain(Curve(net, end, upper), fmpq(0), end, upper)


def _gain(curve: Curve | Polyline, price: Rational, start: Rational, stop: End) -> Ball:
    """How far U(x) - price x can rise above its value at the start."""
    at_start = Interval.of(curve.value(start)).low - arb(price * start)
    return max(up(curve.peak(price, start, stop) - at_start), ZERO)


def _modest(price: Ball) -> Rational:
    """A rational at or below the price, however tiny that is."""
    if abs(price) < 1e-300:
        return fmpq(0) if price >= 0 else arb(-1e-300).fmpq()
    return price.fmpq()
