"""Tell a series of matrices from one matrix. Its parts are never added up."""

from bisect import bisect
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence

from polynum.errors import ModelError
from polynum.formats.tables.cells import Row, cell_at, heading, is_remark
from polynum.formats.tables.columns import TIMES
from polynum.formats.tables.sheet import Sheet
from polynum.formats.text.messages import quote, warn

_COUNTERS = ("", "id", "no", "nr", "index", "row", "unnamed:0", "flowid", "demandid")

Column = tuple[str, Callable[[int], Hashable]]  # its heading, and what each row has in it


def series_error(sign: str, advice: str = "give one of them") -> ModelError:
    """`sign` says what tells the matrices apart."""
    return ModelError(f"this is a series, and not one matrix: {sign}; {advice}")


def require_one_matrix(
    keys: Sequence[Hashable], ignored: Iterable[Column], place: Callable[[int], str]
) -> None:
    """Rows with one key may add up only if no ignored column tells them apart."""
    repeats = _repeats(keys)
    telling: list[tuple[bool, int, str, tuple[int, int]]] = []
    for text, cell in ignored if repeats else ():
        rows = next((rows for rows in repeats if cell(rows[0]) != cell(rows[1])), None)
        name = heading(text)[0]
        if rows and not (name in _COUNTERS and _numbers_rows(cell, len(keys))):
            telling.append((not TIMES.fullmatch(name), len(telling), text, rows))
    if telling:
        *_, text, rows = min(telling)
        column = f"the column {quote(text)}" if text else "a column with no heading"
        raise series_error(
            f"{place(rows[0])} and {place(rows[1])} have the same pair of nodes, and {column}"
            " tells them apart",
            "keep the rows of one of its values, or remove it if such rows do run at once",
        )


def require_one_list(sheet: Sheet, keys: Sequence[Hashable], *, of_edges: bool = False) -> None:
    """As above, for a table. Parallel edges may differ in anything but their time."""
    if len(set(keys)) == len(keys):
        return
    columns = _columns(sheet)
    columns = (c for c in columns if not of_edges or TIMES.fullmatch(heading(c[0])[0]))
    require_one_matrix(keys, columns, lambda row: f"line {sheet.lines[row]}")
    notes: list[Row] = sheet.table.notes
    breaks = [line for line, cells in notes if not (of_edges and is_remark(cells, sheet.separator))]
    for rows in _repeats(keys) if breaks else ():
        before, after = (sheet.lines[row] for row in rows)
        if (section := bisect(breaks, after)) > bisect(breaks, before):
            raise series_error(
                f"line {after} has the same pair of nodes as line {before}, below the heading on"
                f" line {breaks[section - 1]}",
                "keep one part, or remove that line if they do belong together",
            )
    counts = Counter(keys)
    if not of_edges and len(counts) > 2 and (times := min(counts.values())) > 1:
        warn(
            f"{sheet.table.grid.name}: every pair of nodes is listed {times} times or more, and"
            " these demands add up; if they are a series, keep one matrix of it"
        )


def _columns(sheet: Sheet) -> Iterator[Column]:
    def column(at: int) -> Callable[[int], str]:
        return lambda row: cell_at(sheet.records[row][1], at)

    filled = max(len(cells) for _, cells in sheet.records)
    return ((text, column(at)) for text, at in sheet.ignored() if at < filled)


def _repeats(keys: Sequence[Hashable]) -> list[tuple[int, int]]:
    """Each row whose key is not new, after the first row with that key."""
    firsts: dict[Hashable, int] = {}
    return [
        (firsts[key], row) for row, key in enumerate(keys) if firsts.setdefault(key, row) != row
    ]


def _numbers_rows(cell: Callable[[int], Hashable], size: int) -> bool:
    return len(set(map(cell, range(size)))) == size
