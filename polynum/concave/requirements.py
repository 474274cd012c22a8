"""What the concave methods ask of a model and of their own options."""

import math
from collections.abc import Sequence
from numbers import Integral, Real

from polynum.errors import MethodError
from polynum.model.arrays import first
from polynum.model.program import Program
from polynum.run import Run


def require_concave(run: Run, name: str) -> None:
    """Raise a MethodError that names the first flow whose utility is not concave."""
    require_concave_program(run.program, f"method {name!r}")


def require_concave_program(program: Program, who: str) -> None:
    if (column := first(~program.curves.concave)) is not None:
        raise MethodError(
            f"{who} needs concave utilities, but that of {program.column_name(column)} is not "
            f"concave between the rates {program.lower[column]:g} and {program.upper[column]:g}; "
            "use method 'branch-and-bound'"
        )


def require_choice(what: str, value: object, choices: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise MethodError(f"{what} must be one of {listed}, not {value!r:.60}")


def require_count(what: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise MethodError(f"{what} must be a whole number, {least} or more, not {value!r:.60}")


def require_between(what: str, value: object, low: float, high: float = math.inf) -> None:
    """The ends themselves are refused."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low < float(value) < high:
        wanted = f"a number between {low:g} and {high:g}"
        if high == math.inf:
            wanted = "a finite number" + (f" above {low:g}" if low > -math.inf else "")
        raise MethodError(f"{what} must be {wanted}, not {value!r:.60}")


def require_flag(what: str, value: object) -> None:
    if not isinstance(value, bool):
        raise MethodError(f"{what} must be True or False, not {value!r:.60}")
