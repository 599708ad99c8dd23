"""The signals as the dashboard draws them."""

from typing import Literal

import numpy as np

from dsp.filters import BandPass
from dsp.outline import Outline
from dsp.resample import Resampler
from dsp.sound.channel import BAND_HZ, RATE_HZ
from monitor.events import TRACE_SPAN_S, Trace

_BANDS_HZ = {"ecg": (0.67, 40.0), "pcg": BAND_HZ}  # the ECG's is the usual monitoring band


class Tracer:
    def __init__(self, signal: Literal["ecg", "pcg"], fs: float, origin_s: float) -> None:
        self._signal = signal
        self._origin_s = origin_s
        self._spans = 0
        self._resampler = Resampler(fs, RATE_HZ)
        self._filter = BandPass(RATE_HZ, *_BANDS_HZ[signal])
        self._outline = Outline(round(TRACE_SPAN_S * RATE_HZ))

    def push(self, samples: np.ndarray) -> list[Trace]:
        low, high = self._outline.push(self._filter.push(self._resampler.push(samples)))
        time_s = self._origin_s + self._spans * TRACE_SPAN_S
        self._spans += len(low)
        return [Trace(time_s, self._signal, low.tolist(), high.tolist())] if len(low) else []
