"""What the ECG says of each beat's origin, and of the rhythm up to it."""

from collections import deque

import numpy as np

from dsp.ecg import EcgQuality
from dsp.ecg.atrial_fibrillation import Verdict
from models.detectors.atrial_fibrillation import atrial_fibrillation_detector
from models.detectors.ectopy import beat_classifier
from monitor.engine.beats.findings import BeatRhythm

_MINUTE_S = 60.0
_RUN_LOGIT = -1.0  # a fast run is evidence of its own, so each of its beats needs less
_GAP = EcgQuality.GAP.value
_NAMES = {Verdict.ABSENT.value: "other", Verdict.PRESENT.value: "atrial_fibrillation"}


class RhythmAnalyzer:
    """Types one lead's beats as they are detected, counts the ventricular ones, and looks for atrial fibrillation."""

    def __init__(self) -> None:
        self._classifier = beat_classifier()
        self._atria = atrial_fibrillation_detector()
        self._ventricular_s: deque[float] = deque()

    def push(self, beats: np.ndarray) -> list[BeatRhythm]:
        """One result for each of these `BEAT` rows."""
        if not len(beats):
            return []
        typed = self._classifier.push(beats)
        columns = typed["time_s"], typed["quality"], typed["logit"], self._atria.push(typed)["verdict"]
        return list(map(self._next, *(column.tolist() for column in columns)))

    def _next(self, time_s: float, quality: int, logit: float, verdict: int) -> BeatRhythm:
        recent_s, name = self._ventricular_s, _NAMES.get(verdict)
        while recent_s and recent_s[0] <= time_s - _MINUTE_S:
            recent_s.popleft()
        if quality == _GAP:  # a part of its shape is missing
            return BeatRhythm(None, len(recent_s), name)
        if logit > 0:
            recent_s.append(time_s)
        return BeatRhythm("ventricular" if logit > 0 else "other", len(recent_s), name, logit > _RUN_LOGIT)
