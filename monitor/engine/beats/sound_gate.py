"""Keeps sounds that are not a heart's from counting as beats: stray ones, and faint ones after the R waves stop."""

import math
from collections import deque
from statistics import median

import numpy as np

from dsp.pcg.channel import RATE_HZ
from dsp.pcg.segmentation.states import S1
from dsp.pcg.segmentation.stream import SOUND
from dsp.streaming.history import History
from monitor.engine.beats.times import HOLE_S

# A heart goes on beating, whereas a room passes for one during a cycle or two. A long noise offers more chances than
# the start of a stream does.
_SOUNDS_AT_START, _SOUNDS_LATER = 4, 6
_FAINT_SHARE = 0.3  # of the usual S1: breathing does not weaken one as much
_R_BEFORE_S1_S = (-0.1, 0.3)
_KEPT_S = 4.0  # the segmenter decides sooner


class SoundGate:
    """Passes on the segmenter's sounds. No sound that starts before `settled_s` is still to come.

    After a silence, sounds are held until enough have come in a row. An S1 without an R wave is dropped, with its S2,
    if it is far fainter than those that had one.
    """

    def __init__(self) -> None:
        self.settled_s = 0.0
        self._band = History()
        self._waves: deque[tuple[float, float]] = deque()
        self._levels: deque[float] = deque(maxlen=9)
        self._faint = False
        self._held: list[tuple[int, float, float, float, float]] = []
        self._last_s, self._lacking = 0.0, _SOUNDS_AT_START
        self._from_start = True

    def add_wave(self, r_s: float, decided_s: float) -> None:
        self._waves.append((r_s, decided_s))

    def push(self, band: np.ndarray, sounds: np.ndarray, settled_s: float) -> np.ndarray:
        """Takes what the segmenter was given, what it gave, and how far it has come: infinity at the end."""
        self._band.append(band)
        passed = []
        for sound in sounds.tolist() if len(sounds) else ():
            kind, start_s, end_s, _, decided_s = sound
            if kind == S1:
                self._faint = self._judge(start_s, end_s, decided_s)
            if self._faint:
                continue
            if start_s - self._last_s > HOLE_S:
                self._held, self._lacking, self._from_start = [], _SOUNDS_LATER, False
            self._last_s, self._lacking = start_s, self._lacking - 1
            self._held.append(sound)
            if self._lacking <= 0:
                passed += [(*each[:-1], decided_s) for each in self._held]
                self._held = []
        if settled_s == math.inf and self._from_start and self._band.end / RATE_HZ - self._last_s < HOLE_S:
            passed += self._held  # a clip that is too short for more
        if settled_s - self._last_s > HOLE_S:
            self._held = []
        self.settled_s = self._held[0][1] if self._held else settled_s
        self._band.forget_before(self._band.end - round(_KEPT_S * RATE_HZ))
        while self._waves and self._waves[0][0] < settled_s - _KEPT_S:
            self._waves.popleft()
        return np.array(passed, SOUND) if passed else sounds[:0]

    def is_faint(self, start_s: float, end_s: float) -> bool:
        """Whether an S1 here would be dropped, if it had no R wave."""
        return self._is_faint(self._level(start_s, end_s))

    def _level(self, start_s: float, end_s: float) -> float:
        return float(np.fmax.reduce(np.abs(self._band.read(round(start_s * RATE_HZ), round(end_s * RATE_HZ)))))

    def _is_faint(self, level: float) -> bool:
        return bool(self._levels) and level < _FAINT_SHARE * median(self._levels)

    def _judge(self, start_s: float, end_s: float, decided_s: float) -> bool:
        """Whether an S1 is dropped as faint. If not, its level is learned."""
        level = self._level(start_s, end_s)
        earliest_s, latest_s = _R_BEFORE_S1_S
        while self._waves and start_s - self._waves[0][0] > latest_s:
            self._waves.popleft()
        if self._waves and start_s - self._waves[0][0] > earliest_s and self._waves[0][1] <= decided_s:
            self._levels.append(level)
            return False
        faint = self._is_faint(level)
        if self._levels and not faint:
            self._levels.append(level)  # S1 fades as a patient recovers from exercise, with or without an ECG
        return faint
