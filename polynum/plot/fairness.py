"""The levels of a max-min fair allocation."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from polynum.errors import PolynumError
from polynum.plot import style
from polynum.report import plain
from polynum.result import Result

_NAMED = 4


def levels(result: Result, *, ax: Axes | None = None) -> Figure:
    """Draw a max-min fair result as a staircase: each level is as wide as it has flows.

    The lowest levels are marked, with the links that hold them back.

    Args:
        result: The result of a model with `max_min=True`.
        ax: Axes of your own to draw on.

    Examples:
        >>> result = pn.load("backbone.gml", utility="x", max_min=True).solve()
        >>> levels(result).axes[0].get_ylabel()
        'utility'
    """
    style.rates_of(result)
    if not result.levels:
        raise PolynumError("a picture of levels needs the result of a model with max_min=True")
    heights = np.array([level.utility for level in result.levels])
    edges = np.cumsum([0, *(len(level.flows) for level in result.levels)])
    count = f"{len(heights):,} level{'s' * (len(heights) > 1)}"
    ax = style.chart(ax, f"flows, from the worst off ({count})", "utility")
    ax.stairs(heights, edges, baseline=None, color=style.INK, linewidth=1.3)
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    if 0 < 30 * heights.min() < heights.max():
        ax.set_yscale("log")
    handles, labels = [], []
    for number, level in enumerate(result.levels[:_NAMED]):
        span, look = edges[number : number + 2], {"color": style.COLORS[number], "linewidth": 3.5}
        handles += ax.plot(span, [level.utility] * 2, **look)  # type: ignore[arg-type]
        cause = plain(level.links[0], 30) if level.links else "their own limits"
        more = f" and {len(level.links) - 1:,} more" * (len(level.links) > 1)
        labels.append(f"{level.utility:.3g}: {cause}{more}")
    style.legend(ax, handles, labels, loc="upper left")
    return style.figure_of(ax)
