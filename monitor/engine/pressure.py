"""The pressure channel, as calibration wants it: what it read shortly before each beat."""

import math

import numpy as np

from dsp.history import History
from models.examples import DELAYS_S


class PressureLog:
    def __init__(self, fs: float) -> None:
        self._fs = fs
        self._samples = History()

    def push(self, samples: np.ndarray) -> None:
        self._samples.append(samples)

    def covers(self, time_s: float) -> bool:
        return self._samples.end > math.ceil(time_s * self._fs)

    def before(self, time_s: float) -> np.ndarray | None:
        """At each of `DELAYS_S`; `None` if any of it is missing."""
        at = (time_s - DELAYS_S) * self._fs
        start, stop = math.floor(at[-1]), math.ceil(at[0]) + 1
        pressures = np.interp(at, np.arange(start, stop), self._samples.read(start, stop))
        return pressures if np.isfinite(pressures).all() else None

    def forget_before(self, time_s: float) -> None:
        self._samples.forget_before(math.floor((time_s - 2 * DELAYS_S[-1]) * self._fs))
