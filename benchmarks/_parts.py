"""What a suite yields, and how each part reads in Markdown."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[object]]

    def __str__(self) -> str:
        lines = [self.header, ["---"] * len(self.header), *self.rows]
        cells = ([str(cell).replace("|", "\\|") for cell in line] for line in lines)
        return "\n".join(f"| {' | '.join(line)} |" for line in cells)


class Picture(NamedTuple):
    """A matplotlib figure, which becomes docs/images/NAME.png."""

    name: str
    figure: Any
    description: str

    def __str__(self) -> str:
        return f"![{self.description}](images/{self.name}.png)"


Part: TypeAlias = str | Table | Picture


def duration(seconds: float) -> str:
    if not math.isfinite(seconds):
        return "failed"
    return f"{_rounded(1000 * seconds)} ms" if seconds < 0.1 else f"{_rounded(seconds)} s"


def times(ratio: float) -> str:
    return f"{_rounded(ratio)}×" if math.isfinite(ratio) else "failed"


def _rounded(number: float) -> str:
    return f"{number:.2g}" if number < 10 else f"{number:,.0f}"
