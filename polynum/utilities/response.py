"""A flow's best response to a price, where its utility is concave."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from polynum.common.arrays import EPS, LARGEST, Bools, Floats, Ints, between

Jet: TypeAlias = Callable[[Ints, Floats], tuple[Floats, Floats, Floats]]

_MAX_STEPS = 400


class Proximal(NamedTuple):
    """The term -rho (x - center)^2 / 2, which makes a best response unique."""

    rho: Floats
    center: Floats


class Response(NamedTuple):
    rate: Floats
    sensitivity: Floats  # -d rate / d price


def clipped(rate: Floats, sensitivity: Floats, low: Floats, high: Floats) -> Response:
    """The response on an interval, from the response without limits."""
    inside = (rate > low) & (rate <= high) & (low < high)
    return Response(
        np.minimum(np.maximum(rate, low), high), np.fmin(np.abs(sensitivity), LARGEST) * inside
    )


class _Probe(NamedTuple):
    """The net utility, its slope, and minus its curvature, at x."""

    x: Floats
    net: Floats
    excess: Floats
    stiffness: Floats


def search_response(
    jet: Jet, price: Floats, low: Floats, high: Floats, pull: Proximal | None
) -> Response:
    """Solve U'(x) = price by Newton's method inside a shrinking bracket."""

    def probe(at: Ints, x: Floats) -> Floats:
        value, slope, curvature = jet(at, x)
        if pull is None:
            return np.array([x, value - price[at] * x, slope - price[at], -curvature])
        rho, moved = pull.rho[at], x - pull.center[at]
        net = value - price[at] * x - 0.5 * rho * moved * moved
        return np.array([x, net, slope - price[at] - rho * moved, rho - curvature])

    # Look just inside the ends: a derivative can be singular at one, or belong to the far side.
    count = len(low)
    inside = np.minimum(np.maximum(np.nextafter(low, high), low + 1e-120 * (high - low)), high)
    start = 0.5 * low + 0.5 * high
    if pull is not None:
        start = np.where((pull.center > inside) & (pull.center < high), pull.center, start)
    points = np.concatenate([inside, np.nextafter(high, low), start])
    probes = probe(np.arange(3 * count) % count, points).reshape(4, 3, count)
    # Beside a pole, rounding may give the slope either sign.
    probes[2, :2] = np.where(probes[1, :2] == -np.inf, [[np.inf], [-np.inf]], probes[2, :2])
    rises = (probes[2, 0] > 0) & (low < high)
    rate, sensitivity = np.where(rises, high, low), np.zeros(count)
    hidden = np.flatnonzero(~rises & (inside > np.nextafter(low, high)))
    if len(hidden) and len(hidden := hidden[probe(hidden, low[hidden])[2] > 0]):
        # It rises at the end itself, so the peak lies before the first look.
        own = pull and Proximal(pull.rho[hidden], pull.center[hidden])
        rate[hidden], sensitivity[hidden] = search_response(
            lambda at, x: jet(hidden[at], x), price[hidden], low[hidden], inside[hidden], own
        )
    at = np.flatnonzero(rises & (probes[2, 1] < 0))
    left, right, newest = probes[:, 0, at], probes[:, 1, at], probes[:, 2, at]
    last = before_last = right[0] - left[0]
    for step in range(_MAX_STEPS):
        if not len(at):
            break
        here = _Probe(*newest)
        left, right = np.where(here.excess > 0, (newest, right), (left, newest))
        newton = here.x + np.where(here.excess == 0, 0.0, here.excess / here.stiffness)
        length = np.abs(newton - here.x)
        room = np.minimum(np.abs(here.x), np.minimum(here.x - low[at], high[at] - here.x))
        smooth = (length <= 1e-9 * room) & (here.stiffness < 1e300)
        useful = smooth | ((newton > left[0]) & (newton < right[0]) & (length <= before_last / 2))
        moved, going = np.minimum(np.maximum(newton, left[0]), right[0]), ~smooth
        if not useful.all():
            other, kink = _without_newton(_Probe(*left), _Probe(*right), bisect=step % 3 == 2)
            moved, going = np.where(useful, moved, other), going & (useful | ~kink)
        rate[at] = moved
        sensitivity[at] = np.where(smooth & (here.stiffness > 0), 1 / here.stiffness, 0.0)
        before_last, last = last[going], np.abs(moved - here.x)[going]
        at, left, right = at[going], left[:, going], right[:, going]
        if len(at):
            newest = probe(at, moved[going])
    return Response(rate, sensitivity)


def _without_newton(left: _Probe, right: _Probe, *, bisect: bool) -> tuple[Floats, Bools]:
    """The point where the bracket's tangents cross, which finds a kink fast; and if it is found."""
    width = right.x - left.x
    share = (right.net - left.net - right.excess * width) / ((left.excess - right.excess) * width)
    middle = between(left.x, right.x)
    rounding = 2 * EPS * np.abs(middle)
    crossing = np.clip(left.x + share * width, left.x + rounding, right.x - rounding)
    trusted = np.isfinite(share) & (width > 4 * rounding) & (not bisect)
    return np.where(trusted, crossing, middle), width <= 1.5 * rounding
