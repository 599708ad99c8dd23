"""S1 and S2 from sound alone with a short delay, for a bed that has no ECG or has lost its lead."""

import math
from collections import deque
from collections.abc import Callable
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from dsp.pcg.channel import RATE_HZ
from dsp.pcg.segmentation.states import S1
from dsp.pcg.segmentation.stream import SOUND, STEP_SAMPLES
from models.detectors.segmenter import SoundSegmenter

# The rhythm is found once the segmenter has decided on a few clear S1s in a row, and lost when it decides on no more.
_RHYTHM_BEATS = 3
_CLEAR = 0.5  # as a confidence
_LONGEST_CYCLE_S = 2.0
_RHYTHM_KEPT_S = 3.2  # a slow cycle, and the segmenter's delay

# What a previewed S1 needs. These were chosen on the validation part, and on arrests amid recorded noise.
_HEARD_S = 0.25  # from its start: it has died away by then, unlike most noises
_LEAST_CONFIDENCE = 0.8
_S2_HEARD_S, _LEAST_CONFIDENCE_LATER = 0.6, 0.7  # its own S2 then speaks for it
_CYCLE_SHARES = (0.7, 1.4)  # of the usual cycle; a premature beat, or one that ends a pause, waits
_LEAST_S2_CONFIDENCE = 0.3  # of the S2 before it, which is given with it

_REFRACTORY_S = 0.25  # 240 bpm. An S1 that comes sooner is the one already given, drawn differently.
_NOTHING = np.empty(0, SOUND)


class _Sound(NamedTuple):
    """A row of `SOUND`."""

    kind: int
    start_s: float
    end_s: float
    confidence: float
    decided_s: float


class QuickSegmenter:
    """A `SoundSegmenter` that gives its sounds by way of `EarlySounds`."""

    def __init__(self) -> None:
        self._segmenter = SoundSegmenter()
        self._early = EarlySounds(self._segmenter)
        self._samples = 0

    @property
    def settled_s(self) -> float:
        """No sound that starts before this time is still to come."""
        return max(self._segmenter.settled_s, self._early.given_until_s)

    def push(self, band: np.ndarray) -> np.ndarray:
        given = []
        while len(band):
            piece = band[: STEP_SAMPLES - self._samples % STEP_SAMPLES]
            band, self._samples = band[len(piece) :], self._samples + len(piece)
            step_s = None if self._samples % STEP_SAMPLES else self._samples / RATE_HZ
            if len(sounds := self._early.take(self._segmenter.push(piece), step_s)):
                given.append(sounds)
        return np.concatenate(given) if len(given) > 1 else given[0] if given else _NOTHING

    def finish(self) -> np.ndarray:
        """Decides what is pending at the end of the stream."""
        return self._early.take(self._segmenter.finish(), None)


class EarlySounds:
    """Gives a clear S1 as soon as it has been heard, once the rhythm is found.

    After each step it looks at the segmenter's preview. An S1 there that is clear and on time is given at once, with
    the S2 before it, unless the sound from its start to its end `is_faint`. All else waits for the segmenter's
    decision. No sound is taken back or given twice.
    """

    def __init__(self, segmenter: SoundSegmenter, is_faint: Callable[[float, float], bool] = lambda *_: False) -> None:
        self.given_until_s = 0.0
        self._segmenter, self._is_faint = segmenter, is_faint
        self._s1_starts_s = deque([-math.inf], maxlen=6)  # of those given
        self._clear_beats, self._last_clear_s = 0, -math.inf  # of those decided

    def take(self, decided: np.ndarray, step_s: float | None) -> np.ndarray:
        """The sounds to give now. The preview is used only with `step_s`, the time of a step that has just ended."""
        given = self._take_decided(decided) if len(decided) else []
        if step_s is not None and self._expects_s1(step_s):
            given += self._take_previewed(self._segmenter.preview())
        return np.array(given, SOUND) if given else _NOTHING

    def _take_decided(self, sounds: np.ndarray) -> list[_Sound]:
        given = []
        for sound in map(_Sound._make, sounds.tolist()):
            if sound.kind == S1 and sound.confidence >= _CLEAR:
                in_a_row = sound.start_s - self._last_clear_s < _LONGEST_CYCLE_S
                self._clear_beats, self._last_clear_s = self._clear_beats + 1 if in_a_row else 1, sound.start_s
            if self._is_new(sound):
                given.append(self._give(sound))
        return given

    def _take_previewed(self, sounds: np.ndarray) -> list[_Sound]:
        given, waiting = list[_Sound](), list[_Sound]()
        for sound in filter(self._is_new, map(_Sound._make, sounds.tolist())):
            if sound.kind != S1 and sound.confidence >= _LEAST_S2_CONFIDENCE:
                waiting.append(sound)
            elif sound.kind == S1 and self._is_sure(sound):
                given += map(self._give, (*waiting, sound))
                waiting = []
            else:
                break
        return given

    def _expects_s1(self, now_s: float) -> bool:
        if self._clear_beats < _RHYTHM_BEATS or now_s - self._last_clear_s > _RHYTHM_KEPT_S:
            return False
        return now_s - self._s1_starts_s[-1] >= _CYCLE_SHARES[0] * self._usual_cycle_s() + _HEARD_S

    def _is_sure(self, s1: _Sound) -> bool:
        heard_s, (least, most) = s1.decided_s - s1.start_s, _CYCLE_SHARES
        on_time = least <= (s1.start_s - self._s1_starts_s[-1]) / self._usual_cycle_s() <= most
        needed = _LEAST_CONFIDENCE if heard_s < _S2_HEARD_S else _LEAST_CONFIDENCE_LATER
        return on_time and heard_s >= _HEARD_S and s1.confidence >= needed and not self._is_faint(s1.start_s, s1.end_s)

    def _usual_cycle_s(self) -> float:
        return median([later - earlier for earlier, later in pairwise(self._s1_starts_s)])

    def _is_new(self, sound: _Sound) -> bool:
        too_soon = sound.kind == S1 and sound.start_s - self._s1_starts_s[-1] < _REFRACTORY_S
        return sound.start_s >= self.given_until_s and not too_soon

    def _give(self, sound: _Sound) -> _Sound:
        self.given_until_s = sound.end_s
        if sound.kind == S1:
            self._s1_starts_s.append(sound.start_s)
        return sound
