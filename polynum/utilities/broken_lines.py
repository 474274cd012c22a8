"""Sums of ramps and steps, as the corners of a piecewise-linear utility or the rungs of a ladder.

The keys of such a sum are 0 and 1, for powers of x; ("ramp", k), which is max(0, x - k); ("rise",
k), which is 1 from k on; and ("fall", k), which is 1 up to k.
"""

from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

from polynum.utilities.formulas.batch import Number

Terms: TypeAlias = dict[Any, Number]

_ZERO = Fraction(0)


class Corner(NamedTuple):
    place: Number
    value: Number
    slope: Number  # from here on


def is_line(terms: Terms, *, jumps: bool) -> bool:
    allowed = ("ramp", "rise", "fall") if jumps else ("ramp",)
    return all(key[0] in allowed if isinstance(key, tuple) else key in (0, 1) for key in terms)


def corners(terms: Terms) -> list[Corner] | None:
    """The corners from x = 0 on, two to a jump; None unless each jump takes the greater value."""
    events = [
        (key[1], key[0], size) for key, size in terms.items() if isinstance(key, tuple) and size
    ]
    start = sum((size for _, kind, size in events if kind == "fall"), terms.get(0, _ZERO))
    found = [Corner(_ZERO, start, terms.get(1, _ZERO))]
    for place, kind, size in sorted(events, key=lambda event: event[0]):
        last = found[-1]
        if place != last.place:
            last = Corner(place, last.value + last.slope * (place - last.place), last.slope)
            found.append(last)
        if kind == "ramp":
            found[-1] = last._replace(slope=last.slope + size)
        elif size < 0 or (len(found) > 1 and found[-2].place == place):
            return None
        else:
            found[-1] = last._replace(slope=_ZERO)
            found.append(last._replace(value=last.value + (size if kind == "rise" else -size)))
    return found


def rungs(line: list[Corner]) -> list[Number] | None:
    """The rates and values, in turn, of the `Steps` that equals the line, if one does."""
    if len(line) == 1 or any(corner.slope for corner in line) or line[1].place == 0:
        return None
    kept = line[0::2] if line[0].value else line[2::2]
    return [entry for corner in kept for entry in corner[:2]]


def positive_part(terms: Terms) -> Terms:
    line = corners(terms) or []
    slopes: list[tuple[Number, Number]] = []
    for index, (place, value, slope) in enumerate(line):
        slopes.append((place, slope if (value, slope) > (_ZERO, _ZERO) else _ZERO))
        if value * slope < 0:
            root = place - value / slope
            if index + 1 == len(line) or root < line[index + 1].place:
                slopes.append((root, max(slope, _ZERO)))
    ramps: Terms = {
        ("ramp", place): after - before
        for (_, before), (place, after) in pairwise(slopes)
        if after != before
    }
    return {0: max(line[0].value, _ZERO), 1: slopes[0][1], **ramps}
