"""The names on a map. They find their places when it is drawn, as only then is its size known."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Annotation

from polynum.common.arrays import Floats, Ints

_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
_LETTER = np.array([0.6, 1.2])  # its width and height, in font sizes


class Names(Artist):
    """Moves each note to the side of its point where it covers the least of the links.

    None covers another or leaves the axes, and the first choose first. The `tags` always show,
    further off if they must; a name with no room is hidden.
    """

    zorder = 0

    def __init__(
        self, nodes: Floats, ends: Ints, tags: Sequence[Annotation], names: Sequence[Annotation]
    ) -> None:
        super().__init__()
        self._nodes, self._ends, self._tags, self._names = nodes, ends, tags, names
        for artist in (self, *tags, *names):
            artist.set_in_layout(False)

    def draw(self, renderer: RendererBase) -> None:
        ax = self.axes
        assert isinstance(ax, Axes)
        scale = 1 / np.asarray(renderer.points_to_pixels(1.0), float)
        spots, frame = ax.transData.transform(self._nodes) * scale, ax.bbox.get_points() * scale
        ink = np.linspace(spots[self._ends[:, 0]], spots[self._ends[:, 1]], 20).reshape(-1, 2)
        middles, extents = spots, np.full(spots.shape, 1.5)
        reach = np.clip(22 / np.sqrt(len(spots)), 2.5, 7)
        for number, note in enumerate([*self._tags, *self._names]):
            is_tag, spot = number < len(self._tags), ax.transData.transform(note.xy) * scale
            half = float(note.get_fontsize()) * _LETTER * (len(note.get_text()), 1) / 2
            half = np.full(2, 6.0) if is_tag else half
            outward = _SIDES / np.hypot(*_SIDES.T)[:, None]
            steps = (5, 11, 18) if is_tag else (reach,)
            offsets = np.vstack([_SIDES * half + step * outward for step in steps])
            tried = (spot + offsets)[:, None]
            covered = (np.abs(tried - ink) < half + 2).all(axis=2).sum(axis=1)
            clashes = (np.abs(tried - middles) < half + extents).all(axis=2).sum(axis=1)
            clashes += ((tried - half < frame[0] - 4) | (tried + half > frame[1] + 4)).any((1, 2))
            best = np.argmin(1000 * clashes + covered + np.hypot(*offsets.T) * is_tag)
            note.xyann = tuple(offsets[best])
            note.set_visible(is_tag or not clashes[best])
            if note.get_visible():
                middles = np.vstack([middles, spot + offsets[best]])
                extents = np.vstack([extents, half])
