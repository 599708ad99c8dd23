"""The first heart sound in its window around the R peak."""

import numpy as np
from numba import njit

# Amit et al.'s window, in ms from the R peak.
WINDOW_MS = (-50, 150)
# A beat is cut out this much wider on both sides, which is as far as alignment may shift it.
MARGIN_MS = 25
CUT_MS = (WINDOW_MS[0] - MARGIN_MS, WINDOW_MS[1] + MARGIN_MS)

# Longer than one cycle at 25 Hz, so that the envelope follows the sound and not its single swings.
_SMOOTHING = np.hanning(2 * MARGIN_MS + 1)


def measure_s1(cut: np.ndarray) -> tuple[float, float]:
    """From a cut over `CUT_MS`: the envelope's peak in ms after R, and the window's peak-to-peak amplitude."""
    window = cut[MARGIN_MS:-MARGIN_MS]
    return WINDOW_MS[0] + _envelope_peak(cut, _SMOOTHING), float(window.max() - window.min())


@njit(cache=True, nogil=True)
def _envelope_peak(cut: np.ndarray, smoothing: np.ndarray) -> float:
    best, best_at = -1.0, 0
    for i in range(len(cut) - len(smoothing) + 1):
        power = 0.0
        for j in range(len(smoothing)):
            power += smoothing[j] * cut[i + j] * cut[i + j]
        if power > best:
            best, best_at = power, i
    return float(best_at)
