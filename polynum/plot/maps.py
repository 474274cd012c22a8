"""A topology as a map. Each direction of an edge is a line of its own."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke

from polynum.model.arrays import Floats, Ints
from polynum.model.parts import Layout
from polynum.plot import style
from polynum.plot.placement import place
from polynum.report import plain

_MAX_LABELS = 60
_MAP_POINTS = 250  # about the width of a map on the page
_LETTER = np.array([0.6, 1.2])  # its width and height, in font sizes


def draw_map(ax: Axes, layout: Layout, capacity: Floats, colors: Floats, rank: Floats) -> None:
    """Links of higher `rank` lie on top. A link runs on the right as seen from its source."""
    positions, guessed = place(layout)
    crowding = np.clip(np.sqrt(20 / len(positions)), 0.25, 1.0)
    widths = 3.6 * crowding * _relative_widths(capacity)
    segments = positions[layout.ends]
    along = segments[:, 1] - segments[:, 0]
    right = along[:, ::-1] * (1, -1) / np.maximum(np.hypot(*along.T), 1e-12)[:, None]
    segments += (right * (widths[:, None] / 2 + 0.4 * crowding) / _MAP_POINTS)[:, None]
    order = np.argsort(rank, kind="stable")
    lines = LineCollection(list(segments[order]), colors=colors[order], linewidths=widths[order])
    ax.add_collection(lines)
    ax.scatter(
        *positions.T,
        s=(9 * crowding) ** 2,
        facecolors=np.where(guessed, "white", style.INK),
        edgecolors=np.where(guessed, style.INK, "white"),
        linewidths=0.8 * crowding,
        zorder=3,
    )
    if len(positions) <= _MAX_LABELS:
        _label(ax, layout, positions, crowding)
    ax.margins(0.13 if len(positions) <= _MAX_LABELS else 0.03)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()


def _relative_widths(capacity: Floats) -> Floats:
    finite = capacity[np.isfinite(capacity) & (capacity > 0)]
    if not len(finite) or finite.min() == finite.max():
        return np.full(len(capacity), 0.65)
    share = np.clip(capacity / finite.max(), 0.0, 1.0)
    return np.asarray(0.25 + 0.75 * np.sqrt(share))


def _label(ax: Axes, layout: Layout, positions: Floats, crowding: float) -> None:
    """Each name goes in the widest angle between its node's links, unless another is there."""
    size = style.SMALL - (len(positions) > 15) * 2
    degree = np.bincount(layout.ends.ravel(), minlength=len(positions))
    taken: list[tuple[Floats, Floats]] = []
    for node in np.argsort(-degree, kind="stable"):
        name = plain(layout.labels[node], 20)
        half = size * _LETTER * (len(name), 1) / 2
        for direction in _open_directions(node, positions, layout.ends):
            offset = direction * 6 * crowding + direction / np.abs(direction).max() * half
            middle = positions[node] * _MAP_POINTS + offset
            if all((np.abs(middle - other) > half + extent).any() for other, extent in taken):
                taken.append((middle, half))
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
                break


def _open_directions(node: int, positions: Floats, ends: Ints) -> Floats:
    others = ends[(ends == node).any(axis=1)].ravel()
    toward = positions[others[others != node]] - positions[node]
    used = np.arctan2(toward[:, 1], toward[:, 0])
    angles = np.arange(8) * np.pi / 4
    clearance = np.cos(angles[:, None] - used).max(axis=1, initial=-1.0)
    angles = angles[np.argsort(clearance + 0.25 * np.abs(np.cos(angles)), kind="stable")]
    return np.column_stack([np.cos(angles), np.sin(angles)])
