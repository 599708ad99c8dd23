"""A word to the user while numba compiles, which it does once for each installation."""

from threading import Timer

from numba.core import event

from monitor.errors import say

_PATIENCE_S = 3.0  # by then bad input has had its one line


class _Note(event.Listener):
    def __init__(self) -> None:
        self._timer = Timer(_PATIENCE_S, say, ("compiling the detectors; only the first start takes this half minute",))
        self._timer.daemon = True

    def on_start(self, _: object) -> None:
        if self._timer.ident is None:
            self._timer.start()

    def on_end(self, _: object) -> None:
        pass


def tell_of_compiling() -> None:
    event.register("numba:compile", _Note())
