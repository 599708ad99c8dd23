"""What every kind of device offers."""

from typing import NamedTuple, Protocol

import numpy as np

READ_S = 0.1  # the longest that `Device.read` waits


class Layout(NamedTuple):
    rate_hz: float
    names: tuple[str, ...]
    units: tuple[str, ...]


class Delivery(NamedTuple):
    """`samples` has a column for each channel, and was complete at `arrived_s` on the monotonic clock.

    After a `broken` one the count of samples no longer tells the time. `overflowed` says that samples were dropped.
    """

    layout: Layout
    samples: np.ndarray
    arrived_s: float
    broken: bool = False
    overflowed: bool = False


class Device(Protocol):
    """One thread opens, reads and closes it, any number of times. `open` and `read` fail with an `InputError`."""

    name: str
    remedy: str  # for when it falls silent

    def open(self) -> None: ...

    def read(self) -> Delivery | None: ...

    def close(self) -> None: ...
