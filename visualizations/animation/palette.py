"""One set of colours for all the frames of a GIF, so that nothing flickers."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from equilibrium.types import Floats
from visualizations.animation.layered_figure import Frame

UNCHANGED = np.uint8(255)
"""The one index that is no colour: it lets the frame before show through."""


class Palette:
    """The `swatches` exactly, and as many as fit of the blends at the edges of things in the sample frames."""

    def __init__(self, swatches: Floats, samples: Sequence[Frame]) -> None:
        exact = np.unique(np.round(255 * swatches[:, :3]).astype(np.uint8), axis=0)[:192]
        seen = _unpack(np.unique(np.concatenate([_edge_colours(frame) for frame in samples])))
        blends = Image.fromarray(seen[None]).quantize(int(UNCHANGED) - len(exact)).convert("RGB")
        self._colours = np.unique(np.concatenate([exact, np.asarray(blends)[0]]), axis=0)
        # Pillow tells entries apart by their colour, so the spare ones must differ from the rest and each other.
        spare = _unpack(np.arange(512, dtype=np.uint32) + 0xFF00FF)
        spare = spare[~(spare[:, None] == self._colours).all(axis=2).any(axis=1)]
        self.table = np.concatenate([self._colours, spare])[:256].tobytes()
        # Pillow's own look-up is approximate: it would turn white paper grey.
        self._nearest = np.full(1 << 24, UNCHANGED)

    def indices(self, frame: Frame) -> NDArray[np.uint8]:
        """(rows, columns): the nearest colour to each pixel."""
        packed = _pack(frame)
        indices = self._nearest.take(packed)
        unknown = indices == UNCHANGED
        new = np.unique(packed[unknown])
        colours = self._colours.astype(np.float32)
        self._nearest[new] = ((colours**2).sum(axis=1) - 2 * (_unpack(new)[:, None, :] @ colours.T)[:, 0]).argmin(
            axis=1
        )
        indices[unknown] = self._nearest[packed[unknown]]
        return indices


def _edge_colours(frame: Frame) -> NDArray[np.uint32]:
    packed = _pack(frame).ravel()
    return packed[np.diff(packed, prepend=0) != 0]


def _pack(frame: Frame) -> NDArray[np.uint32]:
    pixels: NDArray[np.uint32] = frame.view("<u4")[..., 0]
    return pixels & np.uint32(0xFFFFFF)


def _unpack(packed: NDArray[np.uint32]) -> NDArray[np.uint8]:
    return packed.astype("<u4").view(np.uint8).reshape(-1, 4)[:, :3]
