"""Places that may be a QRS: the peaks of the envelope of the 10-25 Hz band. Nearly every beat is among them."""

import numpy as np

from dsp.ecg.kernels import exact_helper, kernel

_BAND_REACH = 4
_SMOOTHING = np.array([1, 2, 3, 4, 4, 4, 4, 4, 3, 2, 1], np.float32) / 32  # about as long as a normal QRS
ENVELOPE_LAG = _BAND_REACH + len(_SMOOTHING) // 2
PEAK_REACH = 7  # a peak is the highest point this far to each side
LOOK_AHEAD = ENVELOPE_LAG + PEAK_REACH  # working samples from a candidate to the one at which it is known
_SMALLEST = np.float32(1e-30)  # ratios of heights must stay finite in float32


@kernel
def find_candidates(traces: np.ndarray, begin: int, found: np.ndarray) -> int:
    """Extends the envelope over what came since `begin`; writes the new peaks' stream indices and counts them."""
    trace = traces[0]
    start, count = begin - trace.first, trace.end - begin
    _rectify_band(trace.slope[start - 2 * _BAND_REACH :], trace.band[start - _BAND_REACH :], count)
    _smooth(trace.band[start - 2 * ENVELOPE_LAG + _BAND_REACH :], trace.envelope[start - ENVELOPE_LAG :], count)
    around = trace.envelope[start - LOOK_AHEAD - PEAK_REACH :]
    for i in range(count):  # apart from the gathering below, this loop vectorises
        height = around[i + PEAK_REACH]
        peak = height > _SMALLEST
        for j in range(PEAK_REACH):
            peak &= (height > around[i + j]) & (height >= around[i + j + PEAK_REACH + 1])
        found[i] = peak
    peaks = 0
    for i in range(count):
        is_peak = found[i]
        found[peaks] = begin + i - LOOK_AHEAD
        peaks += is_peak
    return peaks


@exact_helper
def _rectify_band(slope: np.ndarray, band: np.ndarray, count: int) -> None:
    for i in range(count):
        wide = slope[i]
        for j in range(1, 2 * _BAND_REACH + 1):
            wide += slope[i + j]
        narrow = slope[i + _BAND_REACH - 1] + np.float32(2) * slope[i + _BAND_REACH] + slope[i + _BAND_REACH + 1]
        band[i] = abs(narrow * np.float32(1 / 4) - wide * np.float32(1 / (2 * _BAND_REACH + 1)))


@exact_helper
def _smooth(band: np.ndarray, envelope: np.ndarray, count: int) -> None:
    for i in range(count):
        total = np.float32(0)
        for j in range(len(_SMOOTHING)):
            total += _SMOOTHING[j] * band[i + j]
        envelope[i] = total
