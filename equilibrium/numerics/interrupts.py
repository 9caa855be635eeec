"""Changing what Ctrl-C and termination do, for the length of a block."""

import signal
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress


@contextmanager
def handling(signals: Iterable[signal.Signals], handler: Callable[[int], object]) -> Iterator[None]:
    """Call `handler` with the number of each of these signals that arrives during the block.

    A program that embeds Python, such as QGIS or R, may have set a handler of its own. Python could not put that one
    back, so it is left in place.
    """
    with ExitStack() as stack:
        for kind in signals:
            if (earlier := signal.getsignal(kind)) is not None:
                with suppress(ValueError):  # only the main thread may set a handler
                    signal.signal(kind, lambda number, _: handler(number))
                    stack.callback(signal.signal, kind, earlier)
        yield
