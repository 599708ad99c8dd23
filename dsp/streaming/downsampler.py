"""Brings one channel to a lower rate, with its gaps.

It is plain NumPy, unlike `Resampler`, so that acquisition neither loads nor waits for a compiler.
"""

import math
from functools import lru_cache

import numpy as np

from dsp.streaming.sinc import PHASES, sinc_taps

# A diagnostic ECG ends below 250 Hz. A reach of 4 keeps that band flat, and holds the R waves back by only 4 ms.
ECG_RATE_HZ, _ECG_REACH = 1000.0, 4

_AT_ONCE = 1 << 16  # products, so that their windows stay in the processor's cache
_NOTHING = np.empty(0, np.float32)


class Downsampler:
    """A windowed-sinc filter without delay: output sample `k` stands for the instant `k / to_hz`.

    It looks ahead by `reach` samples of the lower rate. With 8, three quarters of that rate's band are kept flat. An
    output sample is missing if any input sample that it stands for is. A `held` channel is picked and not filtered.
    """

    def __init__(self, from_hz: float, to_hz: float, held: bool = False, reach: int = 8) -> None:
        self._from_hz, self._step, self._held = from_hz, from_hz / to_hz, held
        self._half = math.ceil(reach * self._step)
        self._taps = _taps(self._half, self._step)
        self._kept = _NOTHING  # the latest unbroken input, which goes up to `end`
        self.end = self._next = 0  # the index of the next input, and of the next output

    def push(self, first: int, samples: np.ndarray) -> tuple[int, np.ndarray]:
        """The output that these samples complete, and its first index. Before a jump in `first`, call `finish`."""
        if first != self.end:
            self._kept, self._next = _NOTHING, math.ceil(first / self._step)
        self.end = first + len(samples)
        if self._step == 1:
            self._next = self.end
            return first, samples
        self._kept = np.concatenate((self._kept[-2 * self._half - 1 :], samples))
        return self._up_to(self.end - self._half)

    def finish(self) -> tuple[int, np.ndarray]:
        """The output that was held back, as if the last value had lasted."""
        return self._up_to(self.end)

    def arrival_s(self, index: np.ndarray) -> np.ndarray:
        """The times of the input samples that complete these output samples."""
        return (np.floor(index * self._step) + self._half) / self._from_hz

    def _up_to(self, end: int) -> tuple[int, np.ndarray]:
        first, self._next = self._next, max(math.ceil(end / self._step), self._next)
        if first == self._next:
            return first, _NOTHING
        positions = np.arange(first, self._next) * self._step - (self.end - len(self._kept))
        return first, self._at(self._kept, np.minimum(np.abs(positions), len(self._kept) - 1))

    @np.errstate(over="ignore", invalid="ignore")  # what overflows becomes missing
    def _at(self, samples: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """The filtered signal at these fractional indices."""
        whole, known = positions.astype(int), np.isfinite(samples)
        out, has_holes = samples[whole], not known.all()
        if self._held:
            return out
        padded = np.concatenate((samples[:1].repeat(self._half - 1), samples, samples[-1:].repeat(self._half)))
        windows = np.ndarray((len(samples), 2 * self._half), padded.dtype, padded, strides=padded.strides * 2)
        phases, at_once = np.rint((positions - whole) * PHASES).astype(int), max(_AT_ONCE // (2 * self._half), 1)
        near = slice(self._half - 1 - math.ceil(self._step), self._half + math.ceil(self._step))
        for start in range(0, len(out), at_once):
            some = slice(start, start + at_once)
            # Only the departure from the nearest sample is filtered, and only where the signal moves. A flat line or a
            # rail then stays exactly flat up to its ends, which is how a lead that is off or clipped is known.
            departures = windows[whole[some]]
            departures -= out[some, None]
            if has_holes:
                departures[~np.isfinite(departures)] = 0
            taps = self._taps[0] if self._step.is_integer() else self._taps[phases[some]]
            out[some] += np.vecdot(departures, taps) * departures[:, near].any(axis=1)
        if has_holes:
            missing = np.append(0, np.cumsum(~known))
            since, until = (np.clip(np.ceil(positions + side * self._step / 2), 0, len(samples)) for side in (-1, 1))
            out[missing[until.astype(int)] > missing[since.astype(int)]] = np.nan
        return out


def ecg_downsampler(fs: float) -> Downsampler:
    """Brings an ECG to `ECG_RATE_HZ` at most. The R detector and a compact recording share it, and so their beats."""
    return Downsampler(fs, min(fs, ECG_RATE_HZ), reach=_ECG_REACH)


@lru_cache(8)
def _taps(half: int, step: float) -> np.ndarray:
    return sinc_taps(half, step, 1 if step.is_integer() else PHASES + 1).astype(np.float32)
