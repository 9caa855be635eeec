"""The look that all pictures share. Nothing here touches matplotlib's global settings."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.text import Text

INK = "#22272e"
MUTED = "#66707a"
FAINT = "#e3e6e9"
PAPER = "#ffffff"

_DPI = 150
_FOR_SHOW = ContextVar("for_show", default=False)


@contextmanager
def for_show() -> Iterator[None]:
    """Figures made in this block belong to pyplot, so that a notebook or `pyplot.show` displays them."""
    token = _FOR_SHOW.set(True)
    try:
        yield
    finally:
        _FOR_SHOW.reset(token)


def new_figure(width: float, height: float, **options: Any) -> Figure:
    """A white figure, in inches, that pyplot knows nothing of unless it is `for_show`."""
    if _FOR_SHOW.get():
        from matplotlib import pyplot

        return pyplot.figure(figsize=(width, height), facecolor=PAPER, **options)
    figure = Figure(figsize=(width, height), facecolor=PAPER, **options)
    FigureCanvasAgg(figure)
    return figure


def new_axes(width: float, height: float) -> Axes:
    """The only axes of a new figure, which makes room for their labels and legend."""
    return new_figure(width, height, layout="constrained").add_subplot()


def save_figure(ax: Axes, path: str | os.PathLike[str]) -> None:
    """Write the whole figure that holds `ax` as a PNG."""
    ax.figure.figure.savefig(path, format="png", dpi=_DPI, bbox_inches="tight", pad_inches=0.2)


def set_title(ax: Axes, title: str, subtitle: str) -> None:
    """Head the axes with a bold line and a quiet one, both taken as plain text."""
    ax.set_title(shorten(title, 60), loc="left", pad=26, size=14, weight="bold", color=INK, parse_math=False)
    ax.annotate(subtitle, (0, 1), (0, 9), "axes fraction", "offset points", size=10, color=MUTED, parse_math=False)


def add_legend(ax: Axes, entries: Sequence[tuple[Artist, str]], **options: Any) -> Legend:
    """A legend to the right of the axes, whose labels are plain text."""
    placed: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "fontsize": 10} | options
    # Labels are set afterwards because matplotlib drops those that start with an underscore.
    legend = ax.legend([handle for handle, _ in entries], ["-"] * len(entries), frameon=False, **placed)
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, parse_math=False, color=INK)
    return legend


def shorten(name: str, length: int) -> str:
    """A name on one line of at most `length` characters. The cut is in the middle: like names differ at the end."""
    name = " ".join(name.split())
    if len(name) <= length:
        return name
    tail = length // 3
    return f"{name[: length - tail - 1].rstrip()}…{name[-tail:].lstrip()}"


def compact(number: float, digits: int = 3) -> str:
    """A number in few characters: 0.25, 12.3k, −4.5M."""
    number = float(f"{number:.{digits}g}") + 0.0
    unit, suffix = next(
        (step for step in ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "k")) if abs(number) >= step[0]), (1.0, "")
    )
    return f"{number / unit:g}{suffix}".replace("-", "−")


def fit_text(text: Text, words: str, inches: float) -> None:
    """Set the words of `text`, shortened until they are no wider than `inches`."""
    length = len(words)
    text.set_text(shorten(words, length))
    while length > 4 and (width := text.get_window_extent().width / text.figure.dpi) > inches:
        length = max(min(length - 1, int(length * inches / width) + 1), 4)
        text.set_text(shorten(words, length))
