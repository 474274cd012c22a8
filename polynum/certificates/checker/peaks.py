"""True upper bounds on the greatest U(x) - price x over an interval of rates.

A curve cuts its rates into cells. On a cell where intervals show U to be concave, tangents bound
it; on any other, its chord does, with a slack that vanishes if U is convex. Cells are halved only
where a bound is loose and matters. How a point was chosen affects tightness, never truth.
"""

import heapq
from bisect import bisect_right
from itertools import pairwise
from typing import Any, NamedTuple

from flint import arb, fmpq

from polynum.certificates.checker.enclosures import at, over, value_at
from polynum.certificates.checker.formulas import Formula, normal_form
from polynum.certificates.checker.growth import ceiling_on_ray
from polynum.certificates.checker.intervals import (
    INFINITY,
    ZERO,
    Ball,
    Interval,
    Rational,
    down,
    rational,
    up,
)
from polynum.model.expression import Node

_TOLERANCE = arb(2) ** -42  # of the size of U(x) and of price x
_MAX_HALVINGS = 3000  # for one curve
_MAX_DEPTH = 200
_MAX_TANGENTS = 200
_MAX_SAMPLES = 512
_HORIZON = fmpq(2) ** 1024


class Polyline:
    """The line through some points, flat after the last."""

    def __init__(self, tree: Node) -> None:
        numbers = [rational(arg.number) for arg in tree.args]
        self._x, self._u = numbers[0::2], numbers[1::2]

    def value(self, x: Rational) -> Rational:
        k = max(bisect_right(self._x, x), 1)
        if k == len(self._x):
            return self._u[-1]
        slope = (self._u[k] - self._u[k - 1]) / (self._x[k] - self._x[k - 1])
        return self._u[k - 1] + slope * (x - self._x[k - 1])

    def peak(self, price: Rational, left: Rational, right: Rational | None) -> Ball:
        if right is None and price < 0:
            return INFINITY
        rates = [x for x in self._x if left < x and (right is None or x < right)]
        rates += [left] if right is None else [left, right]
        return up(arb(max(self.value(x) - price * x for x in rates)))


class _Sample(NamedTuple):
    """U at one rate: upper ends of its value and its slope, and a lower end of its slope."""

    x: Rational
    value: Ball
    steepest: Ball
    flattest: Ball
    curvature: Ball  # only a guide for Newton's method


class _Cell(NamedTuple):
    """On a concave cell `slack` is None. On any other, U is at most that far above a chord."""

    left: Rational
    right: Rational | None
    depth: int
    value: Interval
    slope: Interval
    slack: Ball | None


class Curve:
    """A formula on the rates from `left` to `right` (None is infinity)."""

    def __init__(self, formula: Formula, left: Rational, right: Rational | None) -> None:
        self._formula = formula
        # The linear term joins the price exactly, so that the two can cancel.
        self._bent = formula._replace(slope=fmpq(0))
        self._range = left, right
        self._cells: list[_Cell] = []
        self._samples: dict[tuple[Any, Any], _Sample] = {}
        self._halvings = 0
        self._guess: Rational | None = None

    def value(self, x: Rational) -> Any:
        return value_at(self._formula, x)

    def peak(self, price: Rational, left: Rational, right: Rational | None) -> Ball:
        """The bound on a part of the curve's rates."""
        price -= self._formula.slope
        if not self._bent.terms:
            end = left if price >= 0 else right
            return INFINITY if end is None else up(arb(self._bent.constant - price * end))
        self._cells = self._cells or [self._cell(*self._range, 0)]
        self._seen, self._good_enough = -INFINITY, -INFINITY
        queue = [self._entry(cell, price, left, right) for cell in self._cells]
        heapq.heapify(queue)
        halvings = self._halvings
        while -queue[0][0] > self._good_enough and self._can_halve(queue[0][2]):
            bound, _, cell = heapq.heappop(queue)
            self._halvings += 1
            middle = _middle(cell.left, cell.right)
            for ends in ((cell.left, middle), (middle, cell.right)):
                entry = self._entry(self._cell(*ends, cell.depth + 1), price, left, right)
                heapq.heappush(queue, (max(bound, entry[0]), *entry[1:]))
        if self._halvings > halvings:
            self._cells = _merged([entry[2] for entry in queue])
        return -queue[0][0]

    def _cell(self, left: Rational, right: Rational | None, depth: int) -> _Cell:
        value, slope, curvature = over(self._bent, left, right)
        slack = INFINITY
        if right is not None and curvature.high <= 0:
            slack = None
        elif right is not None:
            width = arb(right - left)
            by_slope = up((slope.high - slope.low) * width / 4)
            slack = max(min(up(-curvature.low * width**2 / 8), by_slope), ZERO)
        return _Cell(left, right, depth, value, slope, slack)

    def _can_halve(self, cell: _Cell) -> bool:
        if cell.slack is None or cell.slack.is_zero() or self._halvings >= _MAX_HALVINGS:
            return False
        return bool(cell.left < _HORIZON if cell.right is None else cell.depth < _MAX_DEPTH)

    def _entry(
        self, cell: _Cell, price: Rational, left: Rational, right: Rational | None
    ) -> tuple[Ball, Rational, _Cell]:
        """A cell in the queue: the highest bound comes first, and of equals the rightmost."""
        left = max(left, cell.left)
        if right is None or (cell.right is not None and cell.right < right):
            right = cell.right
        if right is not None and right < left:
            return INFINITY, -cell.left, cell
        return -self._bound(cell, price, left, right), -cell.left, cell

    def _bound(self, cell: _Cell, price: Rational, left: Rational, right: Rational | None) -> Ball:
        cost = arb(price)
        if cell.slope.high <= cost or left == right:
            return self._net(self._sample(left), cost)
        if right is None:
            self._net(self._sample(left), cost)
            plain = up(cell.value.high - cost * left) if price >= 0 else INFINITY
            return min(plain, ceiling_on_ray(self._bent._replace(slope=-price), left))
        if cell.slope.low >= cost:
            return self._net(self._sample(right), cost)
        if cell.slack is None:
            return self._under_tangents(cost, self._sample(left), self._sample(right))
        chord = max(self._net(self._sample(left), cost), self._net(self._sample(right), cost))
        plain = cell.value.high - cost * (left if price >= 0 else right)
        return min(up(chord + cell.slack), up(plain))

    def _sample(self, x: Rational) -> _Sample:
        key = x.p, x.q  # far quicker to hash than x
        if key not in self._samples:
            if len(self._samples) >= _MAX_SAMPLES + 2 * self._halvings:
                self._samples.clear()
            self._samples[key] = self._measure(x)
        return self._samples[key]

    def _measure(self, x: Rational) -> _Sample:
        value, slope, curvature = at(self._bent, x)
        if value.is_finite() and slope.is_finite():
            return _Sample(x, value.upper(), slope.upper(), slope.lower(), curvature)
        return _Sample(x, over(self._bent, x, x)[0].high, INFINITY, -INFINITY, ZERO)

    def _net(self, sample: _Sample, cost: Ball) -> Ball:
        """U(x) - price x, rounded up. No bound need come closer to the best of these than this."""
        payment = cost * sample.x
        net = up(sample.value - payment)
        if self._seen < net < INFINITY:
            self._seen = net
            self._good_enough = up(net + _TOLERANCE * (abs(sample.value) + abs(payment)))
        return net

    def _under_tangents(self, cost: Ball, left: _Sample, right: _Sample) -> Ball:
        """Close in on the peak of a concave stretch, which always lies from `left` to `right`."""
        at_left, at_right = self._net(left, cost), self._net(right, cost)
        if left.steepest <= cost:
            return at_left
        if right.flattest >= cost:
            return at_right
        best, x, strides = INFINITY, self._guess, [INFINITY, INFINITY]
        for _ in range(_MAX_TANGENTS):
            rise, fall = left.steepest - cost, cost - right.flattest
            width = arb(right.x - left.x)
            apex, top = _crossing(at_left, rise, at_right, fall, width)
            best = min(best, top)
            if best <= self._good_enough:
                break
            if x is None or not left.x < x < right.x:
                straight = left.curvature.is_zero() and right.curvature.is_zero()
                x = _shortened(apex + left.x) if straight else None
            if x is None or not left.x < x < right.x:
                x = _middle(left.x, right.x)
            here = self._measure(x)
            net, self._guess = self._net(here, cost), x
            if here.flattest >= cost:
                left, at_left = here, net
            elif here.steepest <= cost:
                right, at_right = here, net
            else:  # x is the peak, as far as the balls can tell: step just beside it
                ahead = (here.steepest - cost) * (right.x - x)
                behind = (cost - here.flattest) * (x - left.x)
                best = min(best, up(net + ahead.max(behind)))
                x += ((right.x if right.x - x > x - left.x else left.x) - x) / 2**50
                continue
            stride = (cost - here.steepest) / here.curvature
            converging = stride.is_finite() and abs(stride) < strides[-2] / 2
            x = _shortened(stride + x) if converging else None
            strides.append(up(abs(stride)) if converging else width)
        return best


def _crossing(start: Ball, rise: Ball, end: Ball, fall: Ball, width: Ball) -> tuple[Ball, Ball]:
    """How far along a rising and a falling line cross, and a bound on the lower of the two."""
    if not (rise.is_finite() and fall.is_finite()):
        return ZERO, min(up(start + rise * width), up(end + fall * width))
    apex = down((end - start + fall * width) / (rise + fall))
    apex = min(max(apex, ZERO), up(width))
    return apex, max(up(start + rise * apex), up(end + fall * (width - apex)))


def _shortened(ball: Ball) -> Rational | None:
    """A rational near the middle of the ball, unless that is absurdly large or small."""
    middle = ball.mid()
    return middle.fmpq() if middle.is_finite() and 1e-300 < abs(middle) < 1e300 else None


def _middle(left: Rational, right: Rational | None) -> Rational:
    """A point inside: the middle in exponent, where the range spans magnitudes."""
    if right is None:
        return max(left, fmpq(2)) ** 2
    if left > 0 and right > 16 * left:
        return fmpq(2) ** int(float(arb(left * right).log()) / 1.3862943611198906 + 0.5)
    return (left + right) / 2


def _merged(cells: list[_Cell]) -> list[_Cell]:
    """Neighbours of one shape as one cell. Cells are closed, so a kink between shows in both."""
    cells.sort(key=lambda cell: cell.left)
    merged = cells[:1]
    for before, cell in pairwise(cells):
        if before.slack == cell.slack and (cell.slack is None or cell.slack.is_zero()):
            left, _, depth, value, slope, slack = merged.pop()
            value, slope = value.union(cell.value), slope.union(cell.slope)
            cell = _Cell(left, cell.right, depth, value, slope, slack)
        merged.append(cell)
    return merged


def curve_of(tree: Node, left: Rational, right: Rational | None) -> Curve | Polyline:
    return Polyline(tree) if tree.op == "points" else Curve(normal_form(tree), left, right)
