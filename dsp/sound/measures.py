"""The time, size and spectrum of one heart sound."""

from typing import NamedTuple

import numpy as np

from dsp.history import History
from dsp.sound.channel import RATE_HZ
from dsp.sound.envelope import REACH_MS, envelope

HALF_SOUND_MS = 50  # a heart sound lasts about 100 ms, and is measured that far either side of its peak
CENTRE_REACH_MS = 90
_TAPER = np.hanning(2 * HALF_SOUND_MS)
_FFT_SIZE = 256
_OCCUPIED = (0.05, 0.95)


class Measures(NamedTuple):
    """`amplitude` is peak to peak. `energy` is the integral of the square, in the signal's unit squared times seconds.

    `bandwidth_hz` is the width of the band that holds the middle 90% of the energy, under a Hann window.
    """

    amplitude: float
    energy: float
    bandwidth_hz: float


def find_peak(band: History, start_ms: int, stop_ms: int) -> int | None:
    """Where the envelope is highest. `None` if a sample is missing or the line is flat."""
    loudness = envelope(band.read(start_ms - REACH_MS, stop_ms + REACH_MS))
    return start_ms + int(loudness.argmax()) if len(loudness) and loudness.max() > 0 else None


def find_centre(band: History, peak_ms: int) -> int:
    """The centre of the energy near a peak. Unlike the peak, it does not jump between the parts of a split sound."""
    offsets_ms = np.arange(-CENTRE_REACH_MS, CENTRE_REACH_MS)
    power = np.nan_to_num(band.read(peak_ms - CENTRE_REACH_MS, peak_ms + CENTRE_REACH_MS)).astype(float) ** 2
    centre_ms = 0.0
    for _ in range(2):
        weights = power * np.cos(np.pi / 2 * np.clip((offsets_ms - centre_ms) / CENTRE_REACH_MS, -1, 1)) ** 2
        centre_ms = float(weights @ offsets_ms / (weights.sum() or 1))
    return peak_ms + round(centre_ms)


def measure(band: History, peak_ms: int) -> Measures | None:
    sound = band.read(peak_ms - HALF_SOUND_MS, peak_ms + HALF_SOUND_MS).astype(float)
    energy = np.cumsum(np.abs(np.fft.rfft(sound * _TAPER, _FFT_SIZE)) ** 2)
    if not energy[-1] > 0:
        return None
    low, high = np.interp(_OCCUPIED, energy / energy[-1], np.arange(len(energy)))
    return Measures(float(np.ptp(sound)), float(sound @ sound) / RATE_HZ, float(high - low) * RATE_HZ / _FFT_SIZE)
