"""What the network hears: band envelopes relative to the recent loudness, and what the rhythm so far predicts.

Springer et al. standardise four envelopes over the whole recording, and take one heart rate from its
autocorrelation. Here both loudness and autocorrelation are running values, so they follow a change.
"""

import math

import numpy as np
from numba import njit
from scipy import signal

from dsp.segmentation.states import FRAME_HZ, FRAME_SAMPLES
from dsp.sound.channel import RATE_HZ

_EDGES_HZ = (20, 40, 65, 105, 170, 350)  # S1 is pitched lower than S2; murmurs and voices lie above both
_BANDS = len(_EDGES_HZ) - 1
_HALF = FRAME_SAMPLES // 2
_SMOOTHING = 1 - math.exp(-1 / (0.006 * RATE_HZ))  # takes the ripple of the lowest band off its envelope
_TINY = 1e-60  # keeps the filters out of slow denormal numbers

_PEAK_FRAMES = round(1.2 * FRAME_HZ)  # holds a heart sound even at 40 bpm, and forgets a knock completely
_LEVEL_FRAMES = 0.6 * FRAME_HZ
_FLOOR = 1e-6  # nothing is heard 60 dB below the recent peaks
_CEILING = 1e3

_SHORTEST_CYCLE = round(0.28 * FRAME_HZ)  # 214 bpm
_LONGEST_CYCLE = round(1.7 * FRAME_HZ)  # 35 bpm
_RHYTHM_FRAMES = 4.0 * FRAME_HZ  # several cycles, yet short enough to follow recovery from exercise
_RING = 128

# Each band in each half of the frame, then the rest.
_MISSING, _ACCENT, _EXPECTED, _REGULARITY, _CYCLE = range(2 * _BANDS, 2 * _BANDS + 5)
FEATURES = _CYCLE + 1

_SECTIONS = np.ascontiguousarray(
    np.transpose([signal.butter(2, _EDGES_HZ[k : k + 2], "bandpass", fs=RATE_HZ, output="sos") for k in range(_BANDS)])
)  # coefficient, section, band


class Features:
    """One row for each whole frame. No row depends on the gain or on a later sample."""

    def __init__(self) -> None:
        self._filters = np.zeros((5, _BANDS))
        self._peaks = np.zeros(_PEAK_FRAMES)
        self._accents = np.zeros(2 * _RING)
        self._correlation = np.zeros(_LONGEST_CYCLE + 1)
        self._running = np.zeros(5)

    def push(self, band: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The features of each new frame, and whether anything was heard in it. A last part of a frame is dropped."""
        samples = np.array(band, np.float32)
        rows = np.zeros((len(samples) // FRAME_SAMPLES, FEATURES), np.float32)
        heard = np.zeros(len(rows), np.bool_)
        _describe(samples, self._filters, self._peaks, self._accents, self._correlation, self._running, rows, heard)
        return rows, heard


@njit(cache=True, nogil=True, error_model="numpy")
def _band_powers(frame: np.ndarray, filters: np.ndarray, powers: np.ndarray) -> float:
    """Fills `powers`. Returns their sum, or 0 for a flat frame, or NaN if a sample is missing."""
    flat = True
    for k in range(2 * _BANDS):
        powers[k] = 0.0
    for i in range(FRAME_SAMPLES):
        if not math.isfinite(frame[i]):
            filters[:] = 0.0
            return np.nan
        flat = flat and frame[i] == 0
        for k in range(_BANDS):
            x = frame[i] + _TINY
            for s in range(2):
                y = _SECTIONS[0, s, k] * x + filters[2 * s, k]
                filters[2 * s, k] = _SECTIONS[1, s, k] * x - _SECTIONS[4, s, k] * y + filters[2 * s + 1, k]
                filters[2 * s + 1, k] = _SECTIONS[2, s, k] * x - _SECTIONS[5, s, k] * y
                x = y + _TINY
            filters[4, k] += _SMOOTHING * (x * x + _TINY**2 - filters[4, k])
            powers[i // _HALF * _BANDS + k] += filters[4, k]
    total = 0.0
    for k in range(2 * _BANDS):
        total += powers[k]
    return 0.0 if flat else total


@njit(cache=True, nogil=True, error_model="numpy")
def _predict(accents: np.ndarray, correlation: np.ndarray, row: np.ndarray) -> None:
    """`accents[lag]` is the accent `lag` frames ago. Lags vote on the present by how well they have repeated."""
    for lag in range(_LONGEST_CYCLE + 1):
        correlation[lag] += (accents[0] * accents[lag] - correlation[lag]) * (1 / _RHYTHM_FRAMES)
    best = _SHORTEST_CYCLE
    for lag in range(_SHORTEST_CYCLE, _LONGEST_CYCLE + 1):
        if correlation[lag] > correlation[best]:
            best = lag
    if correlation[best] < 1e-6:
        return
    votes = expected = cycle = 0.0
    scale = 1 / correlation[best]
    for lag in range(_SHORTEST_CYCLE, _LONGEST_CYCLE + 1):
        vote = max(correlation[lag] * scale - 0.5, 0.0) ** 2
        votes += vote
        expected += vote * accents[lag]
        cycle += vote * lag
    row[_EXPECTED] = expected / votes
    row[_REGULARITY] = 2 * min(correlation[best] / correlation[0], 1.0)
    row[_CYCLE] = cycle / votes / FRAME_HZ


@njit(cache=True, nogil=True, error_model="numpy")
def _describe(
    samples: np.ndarray,
    filters: np.ndarray,
    peaks: np.ndarray,
    accents: np.ndarray,
    correlation: np.ndarray,
    running: np.ndarray,
    rows: np.ndarray,
    heard: np.ndarray,
) -> None:
    frames, count, level, mean, spread = int(running[0]), running[1], running[2], running[3], running[4]
    powers = np.empty(2 * _BANDS)
    for f in range(len(rows)):
        row = rows[f]
        total = _band_powers(samples[f * FRAME_SAMPLES : (f + 1) * FRAME_SAMPLES], filters, powers)
        heard[f] = total > 0
        peaks[frames % _PEAK_FRAMES] = total if heard[f] else 0.0
        peak = 0.0
        for k in range(_PEAK_FRAMES):
            peak = max(peak, peaks[k])
        if peak == 0:
            count = 0.0  # what follows a long gap may have any loudness
        if peak == 0 or math.isnan(total):
            row[_MISSING] = 1.0
        else:
            count += 1
            level += (math.log(peak) - level) / min(count, _LEVEL_FRAMES)
            level = max(level, math.log(peak / _CEILING))
            gain = math.exp(-level)
            loudness = 0.0
            for k in range(2 * _BANDS):
                row[k] = (math.log(powers[k] * gain + _FLOOR) + 6) / 3  # about zero mean and unit spread
                if k % _BANDS < _BANDS - 1:
                    loudness += row[k] / (2 * _BANDS - 2)
            mean += (loudness - mean) / min(count, _LEVEL_FRAMES)
            spread += ((loudness - mean) ** 2 - spread) / min(count, _RHYTHM_FRAMES)
            row[_ACCENT] = max(-2.5, min((loudness - mean) / math.sqrt(spread + 1e-3), 2.5))
        # Written twice and backwards, so that the past is one slice.
        at = -frames % _RING
        accents[at] = accents[at + _RING] = row[_ACCENT] + _TINY
        _predict(accents[at : at + _RING], correlation, row)
        frames += 1
    running[0], running[1], running[2], running[3], running[4] = frames, count, level, mean, spread
