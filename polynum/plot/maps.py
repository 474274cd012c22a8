"""A topology as a map. Each direction of an edge is a line of its own."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke

from polynum.common.arrays import Floats
from polynum.model.parts import Layout
from polynum.plot import style
from polynum.plot.placement import place
from polynum.report import plain

_MAX_LABELS = 60
_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
_MAP_POINTS = 190  # about the width of a map on the page
_LETTER = np.array([0.6, 1.2])  # its width and height, in font sizes


def draw_map(ax: Axes, layout: Layout, capacity: Floats, colors: Floats, rank: Floats) -> None:
    """Links of higher `rank` lie on top. A link runs on the right as seen from its source."""
    positions, guessed = place(layout)
    crowding = np.clip(np.sqrt(10 / len(positions)), 0.25, 1.0)
    widths = 3.6 * crowding * _relative_widths(capacity)
    segments = positions[layout.ends]
    along = segments[:, 1] - segments[:, 0]
    right = along[:, ::-1] * (1, -1) / np.maximum(np.hypot(*along.T), 1e-12)[:, None]
    aside = right * (widths[:, None] / 2 + 0.35 * crowding)
    order = np.argsort(rank, kind="stable")
    lines = LineCollection(
        list(segments[order]),
        colors=colors[order],
        linewidths=widths[order],
        offsets=aside[order] / 72,  # from points to inches
        offset_transform=ax.figure.dpi_scale_trans,
    )
    ax.add_collection(lines, autolim=False)
    ax.scatter(
        positions[:, 0],
        positions[:, 1],
        s=(9 * crowding) ** 2,
        facecolors=np.where(guessed, "white", style.INK),
        edgecolors=np.where(guessed, style.INK, "white").tolist(),
        linewidths=0.8 * crowding,
        zorder=3,
    )
    if len(positions) <= _MAX_LABELS:
        _label(ax, layout, positions, crowding)
        letters = min(max(map(len, layout.labels)), 12)
        ax.margins(0.05 + 0.016 * letters, 0.08)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()


def _relative_widths(capacity: Floats) -> Floats:
    finite = capacity[np.isfinite(capacity) & (capacity > 0)]
    if not len(finite) or finite.min() == finite.max():
        return np.full(len(capacity), 0.65)
    share = np.clip(capacity / finite.max(), 0.0, 1.0)
    return np.asarray(0.25 + 0.75 * np.sqrt(share))


def _label(ax: Axes, layout: Layout, positions: Floats, crowding: float) -> None:
    """Each name goes on the side of its node where it covers the least of the links.

    It never covers a node or another name. The best-connected nodes choose first.
    """
    size, spots = style.SMALL - (len(positions) > 15) * 2, positions * _MAP_POINTS
    ink = np.linspace(spots[layout.ends[:, 0]], spots[layout.ends[:, 1]], 40).reshape(-1, 2)
    middles, extents = spots, np.full(spots.shape, 2.0 * crowding)
    degree = np.bincount(layout.ends.ravel(), minlength=len(spots))
    for node in np.argsort(-degree, kind="stable"):
        name = plain(layout.labels[node], 20)
        half = size * _LETTER * (len(name), 1) / 2
        offsets = _SIDES * half + _SIDES / np.hypot(*_SIDES.T)[:, None] * 7 * crowding
        tried = (spots[node] + offsets)[:, None]
        covered = (np.abs(tried - ink) < half + 2).all(axis=2).sum(axis=1)
        free = np.flatnonzero(~(np.abs(tried - middles) < half + extents).all(axis=2).any(axis=1))
        if len(free):
            offset = offsets[free[covered[free].argmin()]]
            middles, extents = (
                np.vstack([middles, spots[node] + offset]),
                np.vstack([extents, half]),
            )
            ax.annotate(
                name,
                positions[node],
                offset,
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize=size,
                color=style.INK,
                path_effects=[withStroke(linewidth=2, foreground="white")],
                **style.LITERAL,
            )
