"""From samples to heartbeats: R waves, and the sound cut out around each."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from dsp.ecg import EcgQuality, RWaveDetector, RWaves
from dsp.sound.channel import RATE_HZ, SoundChannel
from dsp.sound.s1 import CUT_MS, measure_s1
from monitor.stream import Role, Stream


@dataclass
class Heartbeat:
    """`cuts` is (channel, ms) over `CUT_MS`; `usable` says which of its channels can be trusted."""

    time_s: float
    rr_s: float | None
    quality: str
    s1_s: float | None = None
    s1_amplitude: float | None = None
    cuts: np.ndarray = field(default_factory=lambda: np.empty((0, 0), np.float32))
    usable: np.ndarray = field(default_factory=lambda: np.empty(0, bool))


class BeatFinder:
    """Its first samples lie `origin_s` into the stream."""

    def __init__(self, stream: Stream, origin_s: float) -> None:
        self._origin_s = origin_s
        self._ecg = {i: RWaveDetector(stream.channels[i].rate_hz) for i in stream.indices(Role.ECG)[:1]}
        self._sounds = {i: SoundChannel(stream.channels[i].rate_hz) for i in stream.indices(Role.PCG)}
        self._waiting: deque[tuple[float, int]] = deque()
        self._breaks_s: deque[float] = deque()
        self._previous_s: float | None = None

    def push(self, samples: list[np.ndarray]) -> list[Heartbeat]:
        for i, sound in self._sounds.items():
            sound.push(samples[i])
        for i, detector in self._ecg.items():
            self._queue(detector.push(samples[i]))
        heard_ms = min((sound.band.end for sound in self._sounds.values()), default=np.inf)
        beats = []
        while self._waiting and round(self._waiting[0][0] * RATE_HZ) + CUT_MS[1] <= heard_ms:
            beats.append(self._beat(*self._waiting.popleft()))
        for sound in self._sounds.values():
            sound.band.forget_before(int(min(self._pending_s() * RATE_HZ, heard_ms)) + CUT_MS[0] - 1)
        return beats

    def finish(self) -> list[Heartbeat]:
        for detector in self._ecg.values():
            self._queue(detector.finish())
        return [self._beat(*wave) for wave in self._waiting]

    @property
    def settled_s(self) -> float:
        """No beat before this time is still to come."""
        return self._origin_s + self._pending_s()

    def _pending_s(self) -> float:
        if self._waiting:
            return self._waiting[0][0]
        return min((detector.settled_s for detector in self._ecg.values()), default=np.inf)

    def _queue(self, waves: RWaves) -> None:
        if len(waves.beats):
            self._waiting.extend(waves.beats[["time_s", "quality"]].tolist())
        if len(waves.states):
            lost = np.isin(waves.states["state"], (EcgQuality.GAP, EcgQuality.LEAD_OFF))
            self._breaks_s.extend(waves.states["time_s"][lost].tolist())

    def _beat(self, r_s: float, ecg_quality: int) -> Heartbeat:
        while self._breaks_s and self._breaks_s[0] < r_s:
            self._breaks_s.popleft()
            self._previous_s = None  # beats may have been missed since
        rr_s = None if self._previous_s is None else r_s - self._previous_s
        self._previous_s = r_s
        beat = Heartbeat(self._origin_s + r_s, rr_s, EcgQuality(ecg_quality).name.lower())
        if not self._sounds:
            return beat
        at = round(r_s * RATE_HZ)
        beat.cuts = np.array([sound.band.read(at + CUT_MS[0], at + CUT_MS[1]) for sound in self._sounds.values()])
        beat.usable = np.ptp(beat.cuts, axis=1) > 0
        if beat.usable.any():
            peak_ms, beat.s1_amplitude = measure_s1(beat.cuts[beat.usable.argmax()])
            beat.s1_s = self._origin_s + (at + peak_ms) / RATE_HZ
        else:
            beat.quality = "gap" if np.isnan(beat.cuts).any() else "silence"
        return beat
