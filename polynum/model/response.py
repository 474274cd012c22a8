"""A flow's best response to a price, where its utility is concave."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from polynum.model.arrays import EPS, Floats, Ints, between

Derivatives: TypeAlias = Callable[[Ints, Floats], tuple[Floats, Floats]]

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
    return Response(np.minimum(np.maximum(rate, low), high), np.where(inside, sensitivity, 0.0))


def search_response(
    derivatives: Derivatives, price: Floats, low: Floats, high: Floats, pull: Proximal | None
) -> Response:
    """Solve U'(x) = price by Newton's method inside a shrinking bracket."""

    def excess(at: Ints, x: Floats) -> tuple[Floats, Floats]:
        slope, curvature = derivatives(at, x)
        if pull is None:
            return slope - price[at], -curvature
        return slope - price[at] - pull.rho[at] * (x - pull.center[at]), pull.rho[at] - curvature

    # Look just inside the ends: a derivative can be singular at one, or belong to the far side.
    everyone = np.arange(len(low))
    left = np.minimum(np.maximum(np.nextafter(low, high), low + 1e-60 * (high - low)), high)
    right = np.nextafter(high, low)
    rises = (excess(everyone, left)[0] > 0) & (low < high)
    rate, sensitivity = np.where(rises, high, low), np.zeros(len(low))
    at = np.flatnonzero(rises & (excess(everyone, right)[0] < 0))
    left, right = left[at], right[at]
    x = 0.5 * left + 0.5 * right
    if pull is not None:
        x = np.where((pull.center[at] > left) & (pull.center[at] < right), pull.center[at], x)
    last = before_last = right - left
    for _ in range(_MAX_STEPS):
        if not len(at):
            break
        residual, stiffness = excess(at, x)
        left, right = np.where(residual > 0, x, left), np.where(residual > 0, right, x)
        step = np.where(residual == 0, 0.0, residual / stiffness)
        room = np.minimum(np.abs(x), np.minimum(x - low[at], high[at] - x))
        smooth = (np.abs(step) <= 1e-10 * room) & (stiffness < 1e300)
        kink = right - left <= 2 * EPS * np.maximum(np.abs(left), np.abs(right))
        useful = (x + step > left) & (x + step < right) & (np.abs(step) <= 0.5 * before_last)
        moved = np.where(smooth | useful, np.clip(x + step, left, right), between(left, right))
        rate[at] = moved
        sensitivity[at] = np.where(smooth & (stiffness > 0), 1 / stiffness, 0.0)
        going = ~(smooth | kink)
        before_last, last = last[going], np.abs(moved - x)[going]
        at, x, left, right = at[going], moved[going], left[going], right[going]
    return Response(rate, sensitivity)
