"""A word to the user when something takes long."""

from collections.abc import Iterator
from contextlib import contextmanager
from threading import Timer

from monitor.errors import say

_PATIENCE_S = 2.5


@contextmanager
def note_if_slow(text: str) -> Iterator[None]:
    timer = Timer(_PATIENCE_S, say, (text,))
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
