"""Utility curves, with each flow's allocation marked."""

import re
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from polynum.common.arrays import Floats, Ints
from polynum.common.names import Name, suggestion
from polynum.errors import PolynumError
from polynum.plot import style
from polynum.program.presolve import PresolvedModel
from polynum.result import Result

_MAX_FLOWS = 200
_POINTS = 300


def utilities(
    result: Result, flows: Iterable[Name] | None = None, *, ax: Axes | None = None
) -> Figure:
    """Draw these flows, or all; of a large model, an even sample from the slowest to the fastest.

    A few flows are told apart by name, and many by the class of their utility.
    """
    rates, model = style.rates_of(result), result.model
    chosen = _sample(rates) if flows is None else _positions(model, flows)
    sampled = flows is None and len(chosen) < len(rates)
    title = f"utility, {len(chosen)} of {len(rates):,} flows" if sampled else "utility"
    ax = style.chart(ax, style.with_unit("rate", model), title)
    marked = rates[chosen]
    logarithmic = bool(0 < 30 * np.median(marked) < marked.max() < 1e9 * marked.min())
    ax.set_xscale("log" if logarithmic else "linear")
    grid, curves = _curves(model, chosen, marked, logarithmic)
    with np.errstate(all="ignore"):
        values = model.objective.take(chosen).value(marked)
    groups, handles = _groups(model, chosen), []
    for number, (_, members) in enumerate(groups):
        look, drawn = style.line_style(number), members[_distinct(model, chosen[members])]
        if len(drawn) > 3:
            look |= {"linestyle": "-", "linewidth": 0.6, "alpha": 0.35}
        ax.plot(grid[:, drawn], curves[:, drawn], **{"linewidth": 1.3, **look})
        handles += ax.plot(
            marked[members],
            values[members],
            style.MARKERS[number % len(style.MARKERS)],
            color=look["color"],
            markersize=6.5 if len(chosen) <= 20 else 4.5,
            markeredgecolor="white",
            markeredgewidth=0.6,
            zorder=3,
        )
    _frame(ax, curves, values)
    style.legend(ax, handles, [label for label, _ in groups])
    return style.figure_of(ax)


def _sample(rates: Floats) -> Ints:
    if len(rates) <= _MAX_FLOWS:
        return np.arange(len(rates))
    return np.sort(np.argsort(rates)[np.linspace(0, len(rates) - 1, _MAX_FLOWS).astype(int)])


def _positions(model: PresolvedModel, flows: Iterable[Name]) -> Ints:
    names = [flows] if isinstance(flows, str) or not isinstance(flows, Iterable) else list(flows)
    if not names:
        raise PolynumError("name at least one flow to draw")
    for name in names:
        if name not in model.flow_names:
            raise PolynumError(f"unknown flow {name!r}{suggestion(name, model.flow_names)}")
    return np.array([model.flow_names.index(name) for name in names])


def _curves(
    model: PresolvedModel, flows: Ints, rates: Floats, logarithmic: bool
) -> tuple[Floats, Floats]:
    """Points x flows, on the rates that each flow can reach, to a little past the fastest."""
    low, high = model.program.lower[flows], model.program.upper[flows]
    high = np.maximum(np.minimum(high, 1.5 * rates.max() or np.inf), rates)
    grid, objective = np.linspace(low, high, _POINTS), model.objective.take(flows)
    if logarithmic:
        grid = np.geomspace(np.maximum(low, rates.min() / 1.5), high, _POINTS)
    with np.errstate(all="ignore"):
        curves = np.array([objective.value(x) for x in grid])
    return grid, np.where(np.isfinite(curves), curves, np.nan)


def _distinct(model: PresolvedModel, flows: Ints) -> Ints:
    """Of the flows with one utility and minimum, the one that reaches furthest stands for all."""
    order = np.argsort(model.program.upper[flows], kind="stable")
    keys = ((model.objective.spec(flow), model.min_rate[flow]) for flow in flows[order])
    return np.array(list(dict(zip(keys, order, strict=True)).values()))


def _groups(model: PresolvedModel, flows: Ints) -> list[tuple[str, Ints]]:
    names = [str(model.flow_names[flow]) for flow in flows]
    if len(flows) <= len(style.COLORS):
        prefix = "flow " * model.flow_names.numbered
        return [(prefix + name, np.array([at])) for at, name in enumerate(names)]
    by_kind: dict[str, list[int]] = defaultdict(list)
    for block in model.objective.take(flows).blocks:
        by_kind[block.utility.kind] += block.columns.tolist()
    return [
        (_group_label(kind, [names[at] for at in members]), np.array(members))
        for kind, members in by_kind.items()
    ]


def _group_label(kind: str, names: list[str]) -> str:
    """Flows named "video A-B", "video C-D" and so on are called video."""
    if len(names) == 1:
        return names[0]
    first_words = {re.split(r"[\s_:/-]", name)[0] for name in names}
    return f"{first_words.pop() if len(first_words) == 1 else kind}, {len(names)} flows"


def _frame(ax: Axes, curves: Floats, values: Floats) -> None:
    """Cut off the plunge of a log or a negative power toward a rate of zero."""
    body = np.append(curves[_POINTS // 25 :], values)
    low, high = np.nanmin(body), np.nanmax(np.append(curves, values))
    low = max(low, values.min() - 2 * (high - values.min())) if high > values.min() else low
    if np.nanmin(np.append(curves, values)) < low - 0.1 * (high - low) and high > low:
        ax.set_ylim(low - 0.1 * (high - low), high + 0.05 * (high - low))
