"""The signals as the dashboard draws them."""

from collections.abc import Sequence

import numpy as np

from dsp.pcg.channel import BAND_HZ, RATE_HZ
from dsp.streaming.extremes import MinMaxDecimator
from dsp.streaming.filters import BandPass, Resampler
from monitor.engine.backlog import Backlog
from monitor.messages.events import TRACE_SPAN_S, Trace
from monitor.messages.stream import Role, Stream

BANDS_HZ = {Role.ECG: (0.67, 40.0), Role.PCG: BAND_HZ}  # the ECG's is the usual monitoring band
_EVERY_S = 0.14  # every third live block; the dashboard draws smoothly between two of them


class Traces:
    """Filters the first channel in each role but the reference, and reduces it to `Trace` events."""

    def __init__(self, stream: Stream, origin_s: float) -> None:
        self._channels = [i for role in Role if role != Role.REFERENCE for i in stream.indices(role)[:1]]
        self._tracers = [_Tracer(stream.channels[i].role, stream.channels[i].rate_hz, origin_s) for i in self._channels]
        self._backlog = Backlog()
        self._due_s = origin_s

    def push(self, samples: Sequence[np.ndarray], time_s: float) -> list[Trace]:
        self._backlog.add([samples[i] for i in self._channels])
        if time_s < self._due_s:
            return []
        self._due_s = time_s + _EVERY_S
        return self.catch_up()

    def catch_up(self) -> list[Trace]:
        pairs = zip(self._tracers, self._backlog.take(), strict=False)
        return [trace for tracer, samples in pairs if (trace := tracer.push(samples))]


class _Tracer:
    def __init__(self, signal: Role, fs: float, origin_s: float) -> None:
        self._signal = signal
        self._origin_s = origin_s
        self._spans = 0
        self._resampler = Resampler(fs, RATE_HZ)
        self._filter = BandPass(RATE_HZ, *BANDS_HZ[signal]) if signal in BANDS_HZ else None
        self._outline = MinMaxDecimator(round(TRACE_SPAN_S * RATE_HZ))

    def push(self, samples: np.ndarray) -> Trace | None:
        samples = self._resampler.push(samples)
        low, high = self._outline.push(self._filter.push(samples) if self._filter else samples)
        time_s = self._origin_s + self._spans * TRACE_SPAN_S
        self._spans += len(low)
        return Trace(time_s, self._signal, low.tolist(), high.tolist()) if len(low) else None
