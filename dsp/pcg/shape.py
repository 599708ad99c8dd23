"""The shape of S1 as a feature vector that does not depend on its loudness."""

import numpy as np

from dsp.pcg.channel import RATE_HZ
from dsp.pcg.s1 import MARGIN_MS
from dsp.transforms.pictures import stockwell_power

# A little wider than the filter's band: its skirts still carry how sharp and how deep an S1 is.
_BAND_HZ = (15.0, 350.0)
_BANDS, _STEP_MS = 10, 10
# Floors under the logarithm, as shares of the mean power. The quiet parts of a window tell one heart from another, but
# they are the first that a noisy room changes.
_FLOOR, FINE_FLOOR = 0.05, 3e-4


def shapes(cuts: np.ndarray) -> np.ndarray:
    """For each cut over `CUT_MS`, a coarse log S-transform of its window with the mean removed, as one row."""
    return log_shapes(relative_power(cuts))


def relative_power(cuts: np.ndarray) -> np.ndarray:
    """For each cut, the S-transform's power in its window over the mean of that power, as one row."""
    windows = cuts[:, MARGIN_MS:-MARGIN_MS]
    windows = (windows / np.maximum(np.abs(windows).max(axis=1, keepdims=True), 1e-30)).astype(np.float32)
    frequencies_hz = tuple(_BAND_HZ[0] * (_BAND_HZ[1] / _BAND_HZ[0]) ** (i / (_BANDS - 1)) for i in range(_BANDS))
    power = stockwell_power(windows, RATE_HZ, frequencies_hz, _STEP_MS).reshape(len(cuts), -1).astype(float)
    return power / np.maximum(power.mean(axis=1, keepdims=True), 1e-30)


def log_shapes(power: np.ndarray, floor: float = _FLOOR) -> np.ndarray:
    """The logarithm of rows of `relative_power`, less each row's mean."""
    logs = np.log(power + floor)
    return logs - logs.mean(axis=1, keepdims=True)
