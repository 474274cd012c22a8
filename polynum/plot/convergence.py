"""How value and bound approach each other: over time, and with a hierarchy's degree."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from polynum.common.arrays import Floats
from polynum.errors import PolynumError
from polynum.plot import style
from polynum.plot.style import finite
from polynum.result import Result, Step

_MAX_MARKED = 30


def history(result: Result, show: str | None = None, *, ax: Axes | None = None) -> Figure:
    """Draw how the value and the bound approached each other over time.

    Args:
        result: The result of a solve.
        show: `"values"` for the value and the bound, or `"gap"`. By default both, side by side.
        ax: Axes of your own to draw on.

    Examples:
        >>> result = pn.load("backbone.gml", utility="log(x)").solve()
        >>> history(result, "gap").axes[0].get_ylabel()
        'relative gap'
    """
    style.rates_of(result)
    if show not in (None, "values", "gap"):
        raise PolynumError(f"a history shows 'values' or 'gap', not {show!r}")
    shown = ["values", "gap"] if show is None and ax is None else [show or "values"]
    axes = style.panels(len(shown)) if ax is None else [ax]
    steps = [*result.history, Step(result.seconds, result.value, result.bound)]
    times, values, bounds = np.array([step[:3] for step in steps], float).T
    times, unit = (1000 * times, "ms") if result.seconds < 1 else (times, "s")
    for panel, what in zip(axes, shown, strict=True):
        style.chart(panel, f"time ({unit})", "utility" if what == "values" else "relative gap")
        if what == "values":
            _draw_values(panel, times, values, bounds)
        else:
            # The result's own gap says what its gaps are relative to.
            left = result.bound - result.value
            scale = left / result.gap if 0 < result.gap < np.inf else abs(result.value) or 1.0
            _draw_gap(panel, times, (bounds - values) / scale)
        panel.set_xlim(0, 1.03 * times[-1] or None)
    return style.figure_of(axes[0])


def _draw_values(ax: Axes, times: Floats, values: Floats, bounds: Floats) -> None:
    handles = [
        ax.step(times, finite(series), where="post", **style.line_style(number), **_dots(times))[0]
        for number, series in ((1, bounds), (0, values))
    ]
    ax.fill_between(times, finite(values), finite(bounds), step="post", color="#EEEEEE", zorder=0)
    # A wild first step would flatten all the others.
    spans = (bounds - values)[np.isfinite(bounds - values)]
    if len(spans) and spans.max() > (room := max(abs(values[-1]), 2 * spans[-1])) * 3 > 0:
        ax.set_ylim(values[-1] - room, values[-1] + room)
    style.keep_rounding_flat(ax, values[-1])
    style.legend(ax, handles, ["bound", "value"])


def _draw_gap(ax: Axes, times: Floats, gaps: Floats) -> None:
    gaps = finite(np.maximum(gaps, 1e-16))
    if np.isnan(gaps).all():
        ax.text(0.5, 0.5, "no bound", ha="center", size=style.NORMAL, transform=ax.transAxes)
        return
    ax.step(times, gaps, where="post", color=style.INK, **_dots(times))
    ax.set_yscale("log")
    ax.set_ylim(np.nanmin(gaps) / 4, np.nanmax(gaps) * 4)


def _dots(times: Floats) -> dict[str, Any]:
    return {"marker": "o" if len(times) <= _MAX_MARKED else "", "markersize": 3, "linewidth": 1.3}


def degrees(*results: Result, ax: Axes | None = None) -> Figure:
    """Draw each hierarchy's bound against its degree, above the best value that any result has.

    Args:
        *results: Results of hierarchies on one model. Those of one hierarchy, at fixed degrees or
            climbing, join into one line.
        ax: Axes of your own to draw on.

    Examples:
        >>> problem = pn.Problem.from_matrix([[1, 1]], [1], "x^2")
        >>> degrees(problem.solve("handelman")).axes[0].get_xlabel()
        'degree D'
    """
    bounds: dict[str, dict[int, float]] = defaultdict(dict)
    for result in results:
        style.rates_of(result)
        for step in result.history:
            if step.degree is not None:
                bounds[result.method][step.degree] = step.bound
    if not bounds:
        raise PolynumError("a picture of degrees needs a result of schmudgen, putinar or handelman")
    ax = style.chart(ax, "degree D", "bound")
    handles, labels = [], []
    for number, (method, by_degree) in enumerate(bounds.items()):
        found = np.array(sorted(by_degree.items())).T
        look = style.line_style(number)
        look.update(marker=style.MARKERS[number], fillstyle="none")
        handles += ax.plot(found[0], finite(found[1]), markersize=5 + 2 * number, **look)
        none = ", ".join(f"{degree:g}" for degree in found[0, np.isinf(found[1])])
        labels.append(f"{method} (none at D = {none})" if none else method)
    best = max(results, key=lambda result: (result.status == "optimal", result.value))
    handles.append(ax.axhline(best.value, color=style.INK, linewidth=0.8, zorder=1))
    labels.append(f"{'optimum' if best.status == 'optimal' else 'best value'} {best.value:.7g}")
    solved = sorted({degree for by_degree in bounds.values() for degree in by_degree})
    ax.set(xticks=solved, xlim=(solved[0] - 0.5, solved[-1] + 0.5))
    style.keep_rounding_flat(ax, best.value)
    style.legend(ax, handles, labels)
    return style.figure_of(ax)
