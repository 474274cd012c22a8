"""Which columns and rows of a program enter its relaxations, and how they connect."""

from dataclasses import dataclass
from math import comb

import numpy as np

from polynum.errors import MethodError
from polynum.hierarchy.building.cliques import Clique, chordal_cliques
from polynum.program.program import Program

_FIXED = 1e-12  # a column this narrow, relative to its ends, is held: it leaves no interior
_WIDEST_CLIQUE = 400  # past it even D = 2 is out of reach
_WIDEST_WIDENED = 8
_MOST_COLUMNS = 20_000
_MOST_ENTRIES = 200_000


@dataclass(frozen=True)
class Structure:
    """The columns that can move, and the rows that can fill as maps from those to their use."""

    columns: list[int]
    rows: dict[int, dict[int, float]]
    rows_of: dict[int, list[int]]
    cliques: list[Clique]

    @classmethod
    def of(cls, program: Program) -> "Structure":
        """Read the structure, and refuse a hopeless size before any algebra is done."""
        reach = np.maximum(np.abs(program.lower), np.abs(program.upper))
        moves = program.upper - program.lower > _FIXED * reach
        columns = np.flatnonzero(moves).tolist()
        # A link that only caps its one flow adds nothing to the box, but it is owed its price.
        caps = (np.diff(program.matrix.indptr) == 1) & (program.greatest_load == program.limit)
        tight = np.union1d(program.tight, np.flatnonzero(caps))
        entries = program.matrix[tight].tocoo()
        if len(columns) > _MOST_COLUMNS or entries.nnz > _MOST_ENTRIES:
            raise _hopeless(f"{len(columns):,} variables with {entries.nnz:,} uses of links")
        rows: dict[int, dict[int, float]] = {}
        rows_of: dict[int, list[int]] = {column: [] for column in columns}
        kept = moves[entries.col] & (entries.data != 0)
        parts = (tight[entries.row[kept]], entries.col[kept], entries.data[kept])
        for row, column, use in zip(*(part.tolist() for part in parts), strict=True):
            rows.setdefault(row, {})[column] = use
            rows_of[column].append(row)
        cliques = chordal_cliques(columns, map(list, rows.values()), _WIDEST_CLIQUE)
        if cliques is None:
            raise _hopeless(
                f"over {_WIDEST_CLIQUE} of its {len(columns):,} variables form one clique, with"
                f" over {comb(_WIDEST_CLIQUE + 2, 2):,} moments even at D = 2"
            )
        return cls(columns, rows, rows_of, cliques)

    def wider_cliques(self) -> list[Clique] | None:
        """Cliques that also hold each column with all its neighbours, if they stay narrow."""
        if max(map(len, self.cliques), default=0) > _WIDEST_WIDENED:
            return None
        around = (
            list({other for row in self.rows_of[column] for other in self.rows[row]})
            for column in self.columns
        )
        return chordal_cliques(self.columns, around, _WIDEST_WIDENED)


def _hopeless(size: str) -> MethodError:
    return MethodError(f"the relaxation is too large: {size}; use 'branch-and-bound' or 'lagrange'")
