"""Drawing many frames of one figure quickly: whatever does not change is drawn once."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

Frame = NDArray[np.uint8]
"""(rows, columns, 4): red, green, blue and opacity."""


class LayeredFigure:
    """A figure in four layers: all else, the changing artists `below`, a fixed `overlay`, and the changing `above`."""

    def __init__(
        self, figure: Figure, *, below: Sequence[Artist], overlay: Sequence[Artist], above: Sequence[Artist]
    ) -> None:
        self._below, self._above = below, above
        canvas = FigureCanvasAgg(figure)
        for artist in (*below, *overlay, *above):
            artist.set_animated(True)
        canvas.draw()
        self._renderer = canvas.get_renderer()
        self._background = canvas.copy_from_bbox(figure.bbox)
        self._box, self._ground = figure.bbox, None
        self._renderer.clear()
        self._draw(overlay)
        self._overlay = self._pixels()[::-1].copy()

    def frame(self) -> Frame:
        """The figure as its changing artists now stand."""
        if self._ground is None or any(artist.stale for artist in self._below):
            self._renderer.restore_region(self._background)
            self._draw(self._below)
            self._renderer.draw_image(self._renderer.new_gc(), 0, 0, self._overlay)
            self._ground = self._renderer.copy_from_bbox(self._box)
        else:
            self._renderer.restore_region(self._ground)
        self._draw(self._above)
        return self._pixels().copy()

    def _draw(self, artists: Sequence[Artist]) -> None:
        for artist in artists:
            artist.draw(self._renderer)

    def _pixels(self) -> Frame:
        return np.asarray(self._renderer.buffer_rgba())
