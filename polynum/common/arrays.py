"""Array types, and the conversion of users' numbers into them."""

import math
from decimal import Decimal
from fractions import Fraction
from numbers import Real
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from polynum.errors import ModelError

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any  # a scipy.sparse.csr_array
Values: TypeAlias = Any  # an array under numpy, one float under numba

EPS = float(np.finfo(float).eps)
LARGEST = float(np.finfo(float).max)

_Array = TypeVar("_Array", bound=NDArray[Any])


def exact(number: float) -> Fraction:
    """The decimal that a float prints as, which is what a model's number means."""
    return Fraction(*Decimal(repr(float(number))).as_integer_ratio())


def frozen(array: _Array) -> _Array:
    array.flags.writeable = False
    return array


def as_number(value: object, what: str) -> float:
    if type(value) is float:
        return value
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        raise ModelError(f"{what} must be a number, not {value!r:.60}")
    try:
        return float(value)
    except (OverflowError, ValueError):
        raise ModelError(f"{what} is out of range") from None


def is_labelled(values: object) -> bool:
    """Whether this is a pandas Series or DataFrame. It does not import pandas."""
    return hasattr(values, "iloc") and hasattr(values, "index")


def require_unlabelled(values: Any, what: str) -> None:
    """Labels other than 0, 1, ... say that position is not what counts, so they are not dropped."""
    if is_labelled(values) and values.index.tolist() != list(range(len(values))):
        shown = ", ".join(f"{label!r:.30}" for label in values.index[:3])
        raise ModelError(
            f"{what} has labels ({shown}, ...) that can't be matched here; "
            "put it in model order and pass .to_numpy()"
        )


def as_floats(values: object, what: str) -> Floats:
    """A new array of floats. Text, truth values and complex numbers are refused."""
    require_unlabelled(values, what)
    try:
        array = np.asarray(values)
    except ValueError:
        raise ModelError(f"{what} must be numbers, in rows of equal length") from None
    if array.dtype.kind == "O":
        return np.array([as_number(entry, what) for entry in array.flat]).reshape(array.shape)
    if array.dtype.kind not in "iuf":
        raise ModelError(f"{what} must be made of numbers, not {values!r:.60}")
    return array.astype(float)


def first(mask: Bools) -> int | None:
    """The position of the first true entry, if any."""
    return int(mask.argmax()) if mask.any() else None


def between(low: Floats, high: Floats) -> Floats:
    """A point inside each interval: the middle in exponent, where it spans magnitudes."""
    middle = 0.5 * low + 0.5 * high
    geometric = np.where(low > 0, np.sqrt(np.abs(low)) * np.sqrt(np.abs(high)), high / 16)
    return np.where((low >= 0) & (high > 8 * low), geometric, middle)


def dot(left: Floats, right: Floats) -> float:
    """An inner product that wakes no BLAS threads, which would fight those of our kernels."""
    return float(np.einsum("i,i", left, right))


def total(terms: Floats) -> float:
    """A sum that keeps its small terms where large ones cancel."""
    rough = float(terms.sum())
    return math.fsum(terms.tolist()) if abs(rough) < 1e-6 * np.abs(terms).sum() < np.inf else rough
