"""Causal filters that keep their state between blocks: a Butterworth band-pass and a resampler."""

import math
from functools import lru_cache

import numpy as np
from numba import njit

from dsp.native.kernels import as_samples
from dsp.streaming.sinc import PHASES, sinc_taps

# What is this small beside the input is rounding error. Flushing it lets a flat line come out as exactly zero.
_ROUNDING = 1e-10
_TINY = 1e-30


class BandPass:
    """A Butterworth band-pass of `order` poles at each edge.

    A missing sample stays missing. The filter starts afresh after it, from the first value that it meets, so that an
    offset of any size does not ring.
    """

    def __init__(self, fs: float, low_hz: float, high_hz: float, order: int = 2) -> None:
        self._fs = fs
        self._sections = butterworth(fs, low_hz, high_hz, order)
        self._state = np.zeros((len(self._sections), 2))
        self._offset = np.full(1, np.nan)

    def push(self, samples: np.ndarray) -> np.ndarray:
        return _filter(as_samples(samples), self._sections, self._state, self._offset)

    def delay_s(self, at_hz: float) -> float:
        """The group delay: how late the envelope of a tone burst comes out."""
        powers = np.exp(-2j * np.pi * at_hz / self._fs) ** np.arange(3)
        above, below = ((c @ (powers * np.arange(3)) / (c @ powers)).real for c in np.hsplit(self._sections, 2))
        return float((above - below).sum()) / self._fs


def butterworth(fs: float, low_hz: float, high_hz: float, order: int = 2) -> np.ndarray:
    """The second-order sections of a band-pass of an even `order`. SciPy's would cost each start half a second."""
    low, high = np.tan(np.pi * np.array((low_hz, high_hz)) / fs)
    shifted = (high - low) / 2 * np.exp(1j * np.pi * (0.5 + (np.arange(order // 2) + 0.5) / order))
    analogue = np.concatenate([shifted + sign * np.sqrt(shifted**2 - low * high) for sign in (1, -1)])
    poles = (1 + analogue) / (1 - analogue)
    gains = (high - low) / np.abs(1 - analogue) ** 2
    return np.column_stack((gains, 0 * gains, -gains, np.ones(order), -2 * poles.real, np.abs(poles) ** 2))


@njit(cache=True, nogil=True)
def _filter(samples: np.ndarray, sections: np.ndarray, state: np.ndarray, offset: np.ndarray) -> np.ndarray:
    out = np.empty(len(samples), np.float32)
    for i in range(len(samples)):
        if not np.isfinite(samples[i]):
            out[i] = offset[0] = np.nan
            continue
        if np.isnan(offset[0]):
            offset[0] = samples[i]
            state[:] = 0.0
        x = samples[i] - offset[0] + _TINY  # never quite zero, or the state decays into slow denormal numbers
        floor = _ROUNDING * abs(x) + _TINY
        for k in range(len(sections)):
            y = sections[k, 0] * x + state[k, 0]
            state[k, 0] = sections[k, 1] * x - sections[k, 4] * y + state[k, 1]
            state[k, 1] = sections[k, 2] * x - sections[k, 5] * y
            x = y
        out[i] = x if abs(x) > floor else 0.0
    return out


class Resampler:
    """A windowed-sinc resampler between any two rates. Output sample `k` stands for the instant `k / to_hz`.

    It looks ahead by `reach` samples of the lower rate. With 4, a quarter of that rate is kept flat and free of
    aliases. soxr would hold back a varying tenth of a second or more, which a beat's label cannot spare.
    """

    def __init__(self, from_hz: float, to_hz: float, reach: int = 4) -> None:
        self._step = from_hz / to_hz
        stretch = max(self._step, 1.0)
        half = math.ceil(reach * stretch)
        self.look_ahead_s = 0.0 if self._step == 1.0 else half / from_hz
        self._taps = _taps(half, stretch)
        self._tail = np.empty(2 * half, np.float32)  # the latest input
        self._counts = np.zeros(2, np.int64)  # of samples taken and made

    def push(self, samples: np.ndarray) -> np.ndarray:
        samples = as_samples(samples)
        return samples if self._step == 1.0 else _interpolate(samples, self._tail, self._counts, self._step, self._taps)


_taps = lru_cache(16)(sinc_taps)


@njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def _interpolate(
    samples: np.ndarray, tail: np.ndarray, counts: np.ndarray, step: float, taps: np.ndarray
) -> np.ndarray:
    width, taken, made = len(tail), counts[0], counts[1]
    held = np.empty(width + len(samples), np.float32)
    for i in range(width):
        held[i] = samples[0] if len(samples) and not taken else tail[i]  # the first value is taken to have lasted
    for i in range(len(samples)):
        held[width + i] = samples[i]
    for i in range(width):
        tail[i] = held[len(samples) + i]
    out = np.empty(int(len(held) / step) + 2, np.float32)
    count = 0
    while True:
        position = (made + count) * step
        whole = int(position)
        start = whole + 1 + width // 2 - taken
        if start + width > len(held):
            counts[0], counts[1] = taken + len(samples), made + count
            return out[:count]
        row = taps[int((position - whole) * PHASES + 0.5)]
        span = held[start : start + width]
        total = 0.0
        for j in range(width):
            total += row[j] * span[j]
        out[count] = total
        count += 1
