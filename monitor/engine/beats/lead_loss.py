"""Beats from sound with a short delay, while the lead of an ECG is flat or missing."""

import math
from collections import deque
from itertools import compress

import numpy as np

from dsp.ecg import EcgQuality, RWaveDetector, RWaves
from dsp.pcg.channel import RATE_HZ
from dsp.pcg.segmentation.stream import STEP_SAMPLES
from models.detectors.quick_segmenter import EarlySounds
from models.detectors.segmenter import SoundSegmenter
from monitor.engine.beats.findings import BeatRhythm
from monitor.engine.beats.sound_gate import SoundGate
from monitor.engine.beats.times import HOLE_S

MOST_AHEAD_MS = 400  # the most that the segmenter may run ahead of the ECG
_KNOWN_S = MOST_AHEAD_MS / RATE_HZ + 0.1  # so the lead's state is known for this long before the segmenter's time
_KEPT_S = 4.0  # the R detector decides sooner
_LOST = (EcgQuality.GAP, EcgQuality.LEAD_OFF)


class LeadLoss:
    """Stands between the detectors and the `BeatTimeMerger`, and takes S1s from the preview while the lead is lost.

    A loss begins once the lead has been flat or missing for `HOLE_S`, and ends when it moves again. The alarms are not
    given these S1s, and go by the decoder alone. Unless this is `active`, only changes of the lead's state concern it.
    """

    def __init__(self, detector: RWaveDetector, segmenter: SoundSegmenter, gate: SoundGate) -> None:
        self.active = False
        self._detector, self._segmenter, self._gate = detector, segmenter, gate
        self._losses_s: deque[tuple[float, float]] = deque()  # one that goes on ends at infinity
        self._early: EarlySounds | None = None
        self._previewed_s = 0.0

    def pass_waves(
        self, waves: RWaves, rhythms: list[BeatRhythm], settled_s: float
    ) -> tuple[RWaves, list[BeatRhythm], float]:
        """Leaves out an R wave that is timed within a loss, so that no S1 there need wait for one.

        It would be the jolt of the lead's return, or a beat that is only partly seen and that its S1 stands for.
        """
        for time_s, _, state in waves.states.tolist():
            if state in _LOST and not self._goes_on():
                self._losses_s.append((time_s + HOLE_S, math.inf))
            elif state not in _LOST and self._goes_on():
                self._losses_s[-1] = self._losses_s[-1][0], time_s
        self.active |= bool(self._losses_s)
        if not all(kept := [not self._is_lost(r_s) for r_s in waves.beats["time_s"].tolist()]):
            waves, rhythms = waves._replace(beats=waves.beats[kept]), list(compress(rhythms, kept))
        for from_s, until_s in self._losses_s:
            if from_s <= settled_s < until_s:
                settled_s = max(settled_s, min(until_s, self._detector.followed_s))
        return waves, rhythms, settled_s

    @staticmethod
    def steps(band: np.ndarray, from_ms: int) -> list[np.ndarray]:
        """The band, cut at the segmenter's steps. Each piece must go to `pass_sounds` once it has been segmented."""
        return np.split(band, range(STEP_SAMPLES - from_ms % STEP_SAMPLES, len(band), STEP_SAMPLES))

    def pass_sounds(self, sounds: np.ndarray, now_ms: int) -> tuple[np.ndarray, float]:
        """Takes what the gate has passed by now. Returns the sounds that are new, and the time before which all are."""
        now_s, settled_s = now_ms / RATE_HZ, self._gate.settled_s
        at_step = now_ms % STEP_SAMPLES == 0 and now_s > self._previewed_s and settled_s < math.inf
        lost = at_step and self._is_lost(now_s - _KNOWN_S)
        if self._early:
            sounds = self._early.take(sounds, now_s if lost else None)
            settled_s = max(settled_s, self._early.given_until_s)
        if lost:
            self._early, self._previewed_s = self._early or EarlySounds(self._segmenter, self._gate.is_faint), now_s
        elif at_step and self._early and self._gate.settled_s > max(self._previewed_s, self._early.given_until_s):
            self._early = None  # the decoder has caught up
        while self._losses_s and self._losses_s[0][1] < now_s - _KEPT_S:
            self._losses_s.popleft()
        self.active = bool(self._losses_s or self._early)
        return sounds, settled_s

    def _goes_on(self) -> bool:
        return bool(self._losses_s) and self._losses_s[-1][1] == math.inf

    def _is_lost(self, time_s: float) -> bool:
        return any(from_s <= time_s < until_s for from_s, until_s in self._losses_s)
