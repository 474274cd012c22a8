"""The network, with its links coloured by load and by price."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from polynum.common.arrays import Floats
from polynum.errors import PolynumError
from polynum.model.parts import Layout
from polynum.plot import style
from polynum.plot.maps import draw_map
from polynum.plot.routes import draw_routes
from polynum.program.presolve import PresolvedModel
from polynum.result import Result

_PANEL = (4.2, 3.9)
_NEGLIGIBLE = 1e-6  # a price below this share of the highest is drawn as none
_UNPRICED = "#D0D0D0"


def network(
    result: Result,
    color: str | None = None,
    *,
    topology: PresolvedModel | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Colour the links by "load" or "price"; by default by both, side by side.

    A model read from a topology is drawn as a map, and so is one with the links of the
    `topology` given. Any other has no nodes, and is drawn as its routes.
    """
    style.rates_of(result)
    if color not in (None, "load", "price"):
        raise PolynumError(f"links are coloured by 'load' or 'price', not {color!r}")
    layout = result.model.layout if topology is None else _borrowed(topology, result.model)
    colors = ["load", "price"] if color is None and ax is None else [color or "load"]
    axes = style.panels(len(colors), _PANEL) if ax is None else [ax]
    for panel, what in zip(axes, colors, strict=True):
        _draw(panel, result, layout, what)
    return style.figure_of(axes[0])


def _borrowed(topology: PresolvedModel, model: PresolvedModel) -> Layout:
    if not isinstance(topology, PresolvedModel) or topology.layout is None:
        raise PolynumError("topology must be a problem that was read from a topology or a graph")
    for name in model.link_names:
        if name not in topology.link_names:
            raise PolynumError(f"link {name!r} is not in the topology")
    links = [topology.link_names.index(name) for name in model.link_names]
    return topology.layout._replace(ends=topology.layout.ends[links])


def _draw(ax: Axes, result: Result, layout: Layout | None, what: str) -> None:
    numbers, scale, label = _loads(result) if what == "load" else _prices(result)
    colors = scale.to_rgba(np.ma.masked_invalid(numbers))
    if layout is None:
        draw_routes(ax, result, colors)
    else:
        draw_map(ax, layout, result.model.capacity, colors, np.nan_to_num(numbers))
    bar = ax.figure.colorbar(scale, ax=ax, location="bottom", shrink=0.7, aspect=30, pad=0.02)
    bar.set_label(label, fontsize=style.NORMAL)
    bar.ax.tick_params(which="both", labelsize=style.SMALL)
    bar.ax.xaxis.get_offset_text().set_fontsize(style.SMALL)
    bar.ax.spines[:].set_visible(False)
    if what == "load":
        bar.ax.xaxis.set_major_formatter(PercentFormatter(1))


def _loads(result: Result) -> tuple[Floats, ScalarMappable, str]:
    loads, capacity = np.asarray(result.loads), result.model.capacity
    # A link with a capacity of zero or less is full when it binds, and has no share otherwise.
    share = np.where(np.isclose(loads, capacity, rtol=1e-6), 1.0, np.nan)
    np.divide(loads, capacity, out=share, where=(capacity > 0) & (capacity < np.inf))
    return (
        share,
        ScalarMappable(Normalize(0, 1), _palette("YlGnBu")),
        "load, as a share of capacity",
    )


def _prices(result: Result) -> tuple[Floats, ScalarMappable, str]:
    prices = np.asarray(result.prices)
    priced = prices > _NEGLIGIBLE * prices.max(initial=0.0)
    low, high = (prices[priced].min(), prices[priced].max()) if priced.any() else (1.0, 1.0)
    norm = LogNorm(low, high) if high > 50 * low else Normalize(0, high)
    label = f"price per {result.model.unit}" if result.model.unit else "price"
    label += "" if priced.all() else " (grey: none)"
    return np.where(priced, prices, np.nan), ScalarMappable(norm, _palette("YlOrRd")), label


def _palette(name: str) -> Colormap:
    """Without the palest colours, which would vanish on paper."""
    palette = ListedColormap(colormaps[name](np.linspace(0.2, 0.88, 256)))
    return palette.with_extremes(bad=_UNPRICED)
