"""Linear inequalities in exact numbers, and in scaled floats for a solver that makes proposals."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from flint import fmpq

from polynum.certificates.checker.form import Entries
from polynum.certificates.checker.intervals import End
from polynum.common.arrays import Floats
from polynum.common.linear_programs import ScaledRows

_ZERO = fmpq(0)


class System(NamedTuple):
    """rows[i] . x <= limit[i] and lower <= x <= upper, where None is no limit."""

    rows: list[Entries]
    limit: list[End]
    lower: list[End]
    upper: list[End]

    def columns(self) -> list[Entries]:
        columns: list[Entries] = [[] for _ in self.lower]
        for row, entries in enumerate(self.rows):
            for column, entry in entries:
                columns[column].append((row, entry))
        return columns

    def for_prices(self) -> "System":
        """The conditions on row prices under which no unknown gains by going to an infinite end."""
        rows = []
        for column, lower, upper in zip(self.columns(), self.lower, self.upper, strict=True):
            rows += [column] if lower is None else []
            rows += [[(row, -entry) for row, entry in column]] if upper is None else []
        most = [_ZERO if limit is None else None for limit in self.limit]
        return System(rows, [_ZERO] * len(rows), [_ZERO] * len(most), most)

    def scaled(self) -> ScaledRows:
        pairs = [pair for row in self.rows for pair in row]
        entries = np.array([float(entry) for _, entry in pairs])
        columns = np.array([column for column, _ in pairs], int)
        starts = np.cumsum([0, *map(len, self.rows)])
        matrix = sp.csr_array((entries, columns, starts), shape=(len(self.rows), len(self.lower)))
        return ScaledRows(
            matrix, floats(self.limit), floats(self.lower, -np.inf), floats(self.upper)
        )


def floats(ends: list[End], missing: float = np.inf) -> Floats:
    return np.array([missing if end is None else float(end) for end in ends])
