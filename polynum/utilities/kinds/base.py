"""What every utility can say about itself, for whole arrays of flows."""

from collections.abc import Hashable
from typing import Any, ClassVar, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from polynum.common.arrays import Bools, Floats, Ints, Values, as_floats, first, frozen
from polynum.errors import ModelError
from polynum.utilities.formulas.expression import Node
from polynum.utilities.pieces import Jumps, Pieces, split
from polynum.utilities.response import Proximal, Response, search_response


class UndefinedError(ModelError):
    """A utility has no finite value at `rate`, which its `column` can reach."""

    def __init__(self, column: int, rate: float) -> None:
        super().__init__(column, rate)
        self.column, self.rate = column, rate

    def in_column(self, column: Any) -> Self:
        """The same fault, where the columns are numbered otherwise."""
        return type(self)(int(column), self.rate)


class UnattainedError(UndefinedError):
    """A utility jumps at `rate` and has the lesser value there, so a best rate may not exist."""


class Utility:
    """What a rate is worth to a flow. Call a utility on rates to get its values.

    One object can hold the parameters of many flows, and `len` counts them.

    Attributes:
        kind: Its name in model files, such as "logistic".
        table: The parameters, with a column for each flow, or one column for all.

    Examples:
        >>> three = pn.Linear(weight=[1, 2, 3])
        >>> len(three), three([10, 10, 10]).tolist()
        (3, [10.0, 20.0, 30.0])
    """

    # The static facts take `p`, indexed by parameter, and `x`. Under numpy `p` is the table; under
    # numba it is one flow's column of it.
    kind: ClassVar[str]
    names: ClassVar[tuple[str, ...]] = ()
    table: Floats

    @staticmethod
    def value(p: Values, x: Values) -> Values:
        raise NotImplementedError

    @staticmethod
    def slope(p: Values, x: Values) -> Values:
        """The derivative from the right."""
        raise NotImplementedError

    @staticmethod
    def curvature(p: Values, x: Values) -> Values:
        raise NotImplementedError

    @staticmethod
    def magnitude(p: Values, x: Values) -> Values:
        """A size M such that rounding, of parameters too, moves `value` by a few eps times M."""
        raise NotImplementedError

    def tree(self) -> Node:
        """The exact expression of a utility of one flow."""
        raise NotImplementedError

    def jet(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        return self.value(self.table, x), self.slope(self.table, x), self.curvature(self.table, x)

    def inflections(self, low: Floats, high: Floats) -> Floats | None:
        """Rows of the rates at which the shape may change (NaN for none), if there are any."""
        return None

    def concave_at(self, x: Floats) -> Bools:
        return np.asarray(self.curvature(self.table, x) <= 0)

    def pieces(self, low: Floats, high: Floats) -> Pieces:
        points = self.inflections(low, high)
        if points is None:
            return Pieces.whole(low, high, self.concave_at(high))
        pieces = split(low, high, points)
        middle = 0.5 * pieces.left + 0.5 * pieces.right
        return pieces._replace(concave=self.take(pieces.column).concave_at(middle)).merged()

    def jumps(self, low: Floats, high: Floats) -> Jumps:
        return Jumps.none()

    def check_domain(self, low: Floats, high: Floats) -> None:
        """Raise UndefinedError unless U is finite on the interval; an end may give -inf."""
        at_low, at_high = self.value(self.table, low), self.value(self.table, high)
        for rates, wrong in (
            (low, ~(at_low < np.inf) | ((at_low == -np.inf) & (low == high))),
            (high, ~(at_high < np.inf)),
        ):
            if (column := first(wrong)) is not None:
                raise UndefinedError(column, float(rates[column]))

    @property
    def strictly_concave(self) -> bool:
        """Whether the best response is a smooth function of the price, with no proximal term."""
        return False

    def respond(self, price: Floats, low: Floats, high: Floats, pull: Proximal | None) -> Response:
        """The rate that maximizes U(x) - price x on an interval where U is concave."""
        return search_response(lambda at, x: self.take(at).jet(x), price, low, high, pull)

    def parameters(self) -> dict[str, Any]:
        """The arguments that build this utility again."""
        rows = self.table[:, 0].tolist() if len(self) == 1 else self.table
        return dict(zip(self.names, rows, strict=True))

    @property
    def family(self) -> Hashable:
        """Utilities of one family can share a table."""
        return self.kind, len(self.table)

    @classmethod
    def of_table(cls, table: Floats) -> Self:
        utility = object.__new__(cls)
        utility._hold(table)
        return utility

    def with_table(self, table: Floats) -> Self:
        return self.of_table(table)

    def take(self, flows: Ints | Bools | list[int]) -> Self:
        return self if len(self) == 1 else self.with_table(self.table[:, flows])

    def _hold(self, table: Floats) -> None:
        object.__setattr__(self, "table", frozen(table))

    def _read(self, value: ArrayLike, name: str) -> Floats:
        array = as_floats(value, f"{type(self).__name__}: {name}")
        self._require(np.asarray(array.size > 0), f"{name} is empty")
        self._require(np.isfinite(array).T, f"{name} must be finite")
        return array

    def _read_columns(self, *values: ArrayLike) -> None:
        arrays = [self._read(value, name) for name, value in zip(self.names, values, strict=True)]
        if all(array.ndim == 0 for array in arrays):
            return self._hold(np.array(arrays)[:, None])
        sizes = {array.size for array in arrays} - {1}
        if len(sizes) > 1 or any(array.ndim > 1 for array in arrays):
            shapes = ", ".join(f"{n} {a.shape}" for n, a in zip(self.names, arrays, strict=True))
            self._refuse(f"each parameter is one number, or one per flow, but got shapes {shapes}")
        return self._hold(np.array(np.broadcast_arrays(*arrays)))

    def _require(self, holds: Bools, complaint: str) -> None:
        """`holds` has the flows along its last axis."""
        if not holds.all():
            several = holds.ndim > 0 and holds.shape[-1] > 1
            row = f" (entry {np.argwhere(~holds)[0][-1]})" if several else ""
            self._refuse(complaint + row)

    def _refuse(self, complaint: str) -> NoReturn:
        raise ModelError(f"{type(self).__name__}: {complaint}")

    def __call__(self, x: ArrayLike) -> Any:
        table = self.table[:, 0] if len(self) == 1 else self.table
        with np.errstate(all="ignore"):
            return self.value(table, np.asarray(x, float))

    def __getattr__(self, name: str) -> Any:
        if name in self.names:
            return self.parameters()[name]
        raise AttributeError(name)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a utility is immutable")

    def __len__(self) -> int:
        return int(self.table.shape[1])

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Utility) or self.family != other.family:
            return False
        return np.array_equal(self.table, other.table)

    def __hash__(self) -> int:
        return hash((self.family, (self.table + 0.0).tobytes()))

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={value!r}" for name, value in self.parameters().items())
        return f"{type(self).__name__}({shown})"
