"""The signals as the dashboard draws them."""

import numpy as np

from dsp.filters import BandPass
from dsp.outline import Outline
from dsp.resample import Resampler
from dsp.sound.channel import BAND_HZ, RATE_HZ
from monitor.events import TRACE_SPAN_S, Trace
from monitor.stream import Role

_BANDS_HZ = {Role.ECG: (0.67, 40.0), Role.PCG: BAND_HZ}  # the ECG's is the usual monitoring band


class Tracer:
    def __init__(self, signal: Role, fs: float, origin_s: float) -> None:
        self._signal = signal
        self._origin_s = origin_s
        self._spans = 0
        self._resampler = Resampler(fs, RATE_HZ)
        self._filter = BandPass(RATE_HZ, *_BANDS_HZ[signal]) if signal in _BANDS_HZ else None
        self._outline = Outline(round(TRACE_SPAN_S * RATE_HZ))

    def push(self, samples: np.ndarray) -> list[Trace]:
        samples = self._resampler.push(samples)
        low, high = self._outline.push(self._filter.push(samples) if self._filter else samples)
        time_s = self._origin_s + self._spans * TRACE_SPAN_S
        self._spans += len(low)
        return [Trace(time_s, self._signal, low.tolist(), high.tolist())] if len(low) else []
