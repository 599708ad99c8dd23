"""A threshold detector on the band-passed ECG."""

import numpy as np
from scipy import signal

from dsp.ecg.results import BEAT, STATE, EcgQuality, RWaves

_STEP_S = 0.04
_REACH_S = 0.16  # a peak must be the largest this far to each side
_LEARNING_S = 2.0
_KEPT_S = 3.0


class RWaveDetector:
    """Finds R waves in a stream of any unit and offset. NaN and infinity are missing samples."""

    def __init__(self, fs: float) -> None:
        self._fs = fs
        self._taps = signal.firwin(int(0.1 * fs) | 1, (8, 25), pass_zero=False, fs=fs)
        self._taps -= self._taps.mean()
        self._held = np.empty(0)
        self._count = 0
        self._done = 0
        self._step = round(_STEP_S * fs)
        self._due = round(_LEARNING_S * fs)
        self._state = EcgQuality.GOOD
        self.settled_s = 0.0

    def push(self, samples: np.ndarray) -> RWaves:
        samples = np.asarray(samples, np.float32)
        self._held = np.concatenate((self._held, np.where(np.isfinite(samples), samples, np.nan)))
        self._count += len(samples)
        beats: list[tuple] = []
        states: list[tuple] = []
        while self._due <= self._count:
            self._decide(self._due, beats, states)
            self._due += self._step
        self._held = self._held[-round((_KEPT_S + 1) * self._fs) :]
        return RWaves(np.array(beats, BEAT), np.array(states, STATE))

    def finish(self) -> RWaves:
        beats: list[tuple] = []
        states: list[tuple] = []
        if self._count > self._fs / 2:
            self._decide(self._count, beats, states)
        self.settled_s = self._count / self._fs
        return RWaves(np.array(beats, BEAT), np.array(states, STATE))

    def _decide(self, now: int, beats: list[tuple], states: list[tuple]) -> None:
        fs, reach = self._fs, round(_REACH_S * self._fs)
        start = max(0, now - round(_KEPT_S * fs))
        first = self._count - len(self._held)
        raw = self._held[start - first : now - first]
        state = EcgQuality.GOOD
        if np.isnan(raw[-reach:]).all():
            state = EcgQuality.GAP
        elif np.ptp(raw[-round(fs) :]) == 0:
            state = EcgQuality.LEAD_OFF
        if state != self._state:
            self._state = state
            states.append((self._done / fs, now / fs, state))
        padded = np.pad(raw, len(self._taps) // 2, "edge")
        wave = np.abs(np.nan_to_num(np.convolve(padded, self._taps, "valid")))
        threshold = max(0.4 * wave.max(), 5 * np.median(wave))
        for i in range(self._done - start, now - start - reach):
            if (
                state == EcgQuality.GOOD
                and wave[i] > threshold
                and wave[i] == wave[max(0, i - reach) : i + reach].max()
            ):
                beats.append(((start + i) / fs, now / fs, (start + i) / fs - 0.04, EcgQuality.GOOD))
        self._done = now - reach
        self.settled_s = self._done / fs
