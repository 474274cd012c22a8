"""What each link charges a flow, beside the flow's utility."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from polynum.common.arrays import Floats
from polynum.common.names import Name
from polynum.errors import PolynumError
from polynum.plot import style
from polynum.report import plain
from polynum.result import Result
from polynum.search.tariffs import Tariff

_FLOWS, _MOST_FLOWS, _COLUMNS = 3, 12, 3
_POINTS = 600
_MOST_LINKS = len(style.COLORS) - 2  # in a legend; black and grey are taken


def tariffs(
    result: Result, flows: Name | Iterable[Name] | None = None, *, ax: Axes | None = None
) -> Figure:
    """Draw a panel for each flow: its utility, what each of its links charges it, and their sum.

    The flow would choose the rate at which its utility is farthest above the sum. A flow with
    several paths is drawn as if it sent everything on the one that it uses most.

    Args:
        result: A result of the method `tariffs`.
        flows: A flow's name, or up to twelve. By default, the three with the greatest rates.
        ax: Axes to draw one flow on.

    Returns:
        The figure.

    Examples:
        >>> from polynum import plot
        >>> problem = pn.Problem.from_matrix([[1, 1, 1]], [5], pn.Steps([2], [1]))
        >>> len(plot.tariffs(problem.solve("tariffs"), [0, 1]).axes)
        2
    """
    rates = style.rates_of(result)
    if result.tariffs is None:
        raise PolynumError("this result has no tariffs; solve with method 'tariffs'")
    if flows is None:
        busiest = np.argsort(-rates, kind="stable")[: _FLOWS if ax is None else 1]
        flows = [result.model.flow_names[flow] for flow in np.sort(busiest)]
    names = [flows] if isinstance(flows, str) or not isinstance(flows, Iterable) else list(flows)
    most = _MOST_FLOWS if ax is None else 1
    if not 1 <= len(names) <= most:
        wanted = f"1 to {most} flows" if ax is None else "one flow for one `ax`"
        raise PolynumError(f"name {wanted}, not {len(names)}")
    if ax is not None:
        axes = [ax]
    else:
        rows, columns = -(-len(names) // _COLUMNS), min(len(names), _COLUMNS)
        page = style.page(columns * style.PANEL[0], rows * style.PANEL[1])
        axes = [page.add_subplot(rows, columns, k + 1) for k in range(len(names))]
    for name, panel in zip(names, axes, strict=True):
        _draw(panel, result, name, result.tariffs.of_flow(name))
    return style.figure_of(axes[0])


def _draw(ax: Axes, result: Result, name: Name, curves: tuple[Tariff, ...]) -> None:
    model = result.model
    flow, program = model.flow_names.index(name), model.program
    paths = np.flatnonzero(program.network.flow_of == flow)
    number = int(np.argmax(np.asarray(result.path_rates)[paths]))
    uses = model.routing[:, [paths[number]]].toarray().ravel()
    rate, low = style.rates_of(result)[flow], program.lower[flow]
    high = max(program.box.high[paths[number]], rate, low)
    grid = np.union1d(np.linspace(low, high, _POINTS), [rate])
    with np.errstate(all="ignore"):
        utility = model.objective.take(np.full(len(grid), flow)).value(grid)
    charges: dict[str, Floats] = {}
    for curve in curves:
        use = uses[model.link_names.index(curve.link)]
        if curve.path in (None, number) and (paid := curve.at(use * grid) - curve.at(0)).any():
            charges["link " * model.link_names.numbered + str(curve.link)] = paid

    style.chart(ax, style.with_unit("rate", model), "utility, and charge")
    title = "flow " * model.flow_names.numbered + plain(name, 36)
    ax.set_title(title + f", path {number}" * (len(paths) > 1), size=style.NORMAL, **style.LITERAL)
    shown = np.where(np.isfinite(utility), utility, np.nan)
    lines = {"utility": ax.plot(grid, shown, color=style.INK, linewidth=1.8)[0]}
    if len(charges) > 1:
        total = np.sum(list(charges.values()), axis=0)
        lines["all links"] = ax.plot(grid, total, color=style.COLORS[-1], linewidth=1.8)[0]
    for index, label in enumerate(sorted(charges, key=lambda label: -charges[label].max())):
        look = style.line_style(index) if index < _MOST_LINKS else {"color": style.FAINT}
        (line,) = ax.plot(grid, charges[label], linewidth=1.1, **look)
        if index < _MOST_LINKS:
            lines[label + " " * (label in lines)] = line
    lines["rate found"] = ax.plot(rate, shown[grid == rate][0], "o", color=style.INK, mec="white")[
        0
    ]
    style.legend(ax, list(lines.values()), list(lines))
