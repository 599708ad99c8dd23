"""Decides when ventricular tachycardia or fibrillation begins and ends: by the waveform, the beats and the sound."""

import math
from collections import deque
from statistics import fmean
from typing import Literal

import numpy as np

from dsp.ecg.tachyarrhythmia import FRAME_S, VENTRICULAR, TachyarrhythmiaDetector
from models.detectors.tachyarrhythmia import shipped_network
from monitor.engine.beats.findings import VentricularState

RUN_BEATS, RUN_BPM = 5, 100  # the usual definition of a ventricular tachycardia that must raise an alarm

# Thresholds on the network's log-odds, averaged over some frames.
_RUN_FRAMES, _RUN_BEGINS, _RUN_GOES_ON = 2, 2.0, 0.0
_NAMED_RUN_BEGINS = -4.0  # where the beats' own types make a run too
_FIBRILLATION_FRAMES, _FIBRILLATION_BEGINS, _FIBRILLATION_GOES_ON = 10, 1.0, -1.0
_FIVE_BEATS_S = 4.0  # a tachycardia has more than five R waves in this time; with fewer, fibrillation is likelier
_HOLD_S = 3.0  # a rhythm has ended once there has been no sign of it for this long
_NAMED_RUN_LASTS_S = 1.0  # after its last beat
_WARM_UP_S = 2.5  # no run fits into less

_STEADY = 0.2  # the most that a cycle differs from those before it, in a rhythm that has not changed
_PAIRED_BEATS = 4  # in a row, with an R wave each, show that a sound is this heart's
_R_BEFORE_S1_S = (-0.1, 0.3)
_SOUND_DECISION_S = 1.7  # from an S1 to its report, as a rule
_SOUND_LAG_S = 0.05  # the sound's filters lag the input by less than this

# What the lead shows at one moment, without the hold that steadies an alarm. `doubtful` waves look like fibrillation,
# but have not lasted long enough for its alarm.
Waves = Literal["usual", "tachycardia", "doubtful", "fibrillation"]


def _waves(state: VentricularState, run: float, fibrillation: float) -> Waves:
    if state == "fibrillation":
        return state
    if min(run, fibrillation) > 0:
        return "doubtful"
    return "tachycardia" if state == "tachycardia" and run > _RUN_GOES_ON else "usual"


class SoundWitness:
    """Follows the heart sounds, to say whether they keep the rhythm that they had while the ECG was in order."""

    def __init__(self) -> None:
        self.last_s = -math.inf
        self._cycle_s = math.inf
        self._paired = 0
        self._r_s: deque[float] = deque(maxlen=12)

    def add_wave(self, r_s: float) -> None:
        self._r_s.append(r_s)

    def add_sound(self, s1_s: float, ecg_in_order: bool) -> None:
        cycle_s, self.last_s = s1_s - self.last_s, s1_s
        if abs(cycle_s - self._cycle_s) < _STEADY * cycle_s:
            self._cycle_s += (cycle_s - self._cycle_s) / 4
            self._paired += ecg_in_order and any(_R_BEFORE_S1_S[0] < s1_s - r < _R_BEFORE_S1_S[1] for r in self._r_s)
        else:
            self._cycle_s, self._paired = cycle_s, 0

    def steady_bpm(self, now_s: float) -> float | None:
        """The rate of the sounds, if they go on as before."""
        overdue = now_s - self.last_s > (1 + _STEADY) * self._cycle_s + _SOUND_DECISION_S
        return 60 / self._cycle_s if self._paired >= _PAIRED_BEATS and not overdue else None


class VentricularWatch:
    """The ventricular rhythm of one lead. Times count from its first sample.

    It is judged at each of the network's frames, with what the other detectors had decided by then, so the block size
    changes nothing.
    """

    def __init__(self, fs: float) -> None:
        self._detector = TachyarrhythmiaDetector(fs, shipped_network())
        self._frames: deque[tuple[float, float]] = deque()
        self._judged = 0
        self._runs: deque[float] = deque(maxlen=_RUN_FRAMES)
        self._fibrillations: deque[float] = deque([-10.0] * _FIBRILLATION_FRAMES, maxlen=_FIBRILLATION_FRAMES)
        self._waves: deque[tuple[float, float, bool]] = deque()
        self._sounds: deque[tuple[float, float]] = deque()
        self._named_s: deque[float] = deque(maxlen=RUN_BEATS)
        self._last_r_s: deque[float] = deque([-math.inf], maxlen=RUN_BEATS)
        self._witness = SoundWitness()
        self._began_s = self._run_s = self._fibrillation_s = self._named_run_s = -math.inf
        self._state: VentricularState | None = None
        self._calm = False  # no run is under way, and none can begin with a next frame that is as low as the last
        self._past: deque[tuple[float, Waves]] = deque([(-math.inf, "usual")])

    def add_wave(self, r_s: float, decided_s: float, ventricular: bool) -> None:
        self._waves.append((decided_s, r_s, ventricular))

    def add_sound(self, s1_s: float, decided_s: float) -> None:
        self._sounds.append((decided_s + _SOUND_LAG_S, s1_s))

    def push(self, ecg: np.ndarray, heard_s: float) -> list[tuple[float, VentricularState]]:
        """The changes of state, each with its time; the first says how it starts. The sound has come to `heard_s`."""
        frames = self._detector.push(ecg)
        if len(frames) > _FIBRILLATION_FRAMES and heard_s == math.inf:
            frames = self._without_calm_start(frames)
        self._frames.extend(frames.tolist())
        changes, look_ahead_s = [], self._detector.look_ahead_s
        while self._frames:
            now_s = (self._judged + 1) * FRAME_S + look_ahead_s
            if now_s > heard_s + _SOUND_LAG_S:
                break
            self._judged += 1
            run, fibrillation = self._frames.popleft()
            calm = self._calm and run <= _NAMED_RUN_BEGINS
            if not (calm and self._frames) or self._sounds:  # without sounds, calm frames can take their waves together
                self._take_evidence(now_s)
            if now_s < _WARM_UP_S:
                continue
            self._runs.append(run)
            self._fibrillations.append(fibrillation)
            if calm:  # as nearly every frame is
                continue
            state = self._judge(now_s)
            # An alarm may stand from the stream before, so the first state waits until it is sure.
            sure = state == "fibrillation" or (state == "tachycardia" and fibrillation < _FIBRILLATION_GOES_ON)
            if state != self._state and (self._state or sure or now_s > _WARM_UP_S + _HOLD_S):
                self._state = state
                changes.append((now_s, state))
            if (waves := _waves(state, run, fibrillation)) != self._past[-1][1]:
                self._past.append((now_s, waves))
            self._calm = self._state == "none" and run <= _NAMED_RUN_BEGINS and now_s - self._run_s > _HOLD_S
        return changes

    def waves_at(self, time_s: float) -> Waves:
        """What the lead showed at that moment. Times must not go back."""
        self.forget_before(time_s)
        return self._past[0][1]

    def forget_before(self, time_s: float) -> None:
        while len(self._past) > 1 and self._past[1][0] <= time_s:
            self._past.popleft()

    def _without_calm_start(self, frames: np.ndarray) -> np.ndarray:
        """Passes over the calm frames that begin a long block, but for the last few, which the means need."""
        if not self._calm or self._frames or self._sounds:
            return frames
        calm = np.logical_and.accumulate(frames[:, VENTRICULAR] <= _NAMED_RUN_BEGINS).sum()
        passed = max(int(calm) - _FIBRILLATION_FRAMES, 0)
        self._judged += passed
        return frames[passed:]

    def _take_evidence(self, now_s: float) -> None:
        while self._waves and self._waves[0][0] < now_s - _SOUND_LAG_S:
            _, r_s, ventricular = self._waves.popleft()
            self._witness.add_wave(r_s)
            self._last_r_s.append(r_s)
            if not ventricular:
                self._named_s.clear()
                continue
            self._named_s.append(r_s)
            if len(self._named_s) == RUN_BEATS and r_s - self._named_s[0] < (RUN_BEATS - 1) * 60 / RUN_BPM:
                self._named_run_s = r_s
        while self._sounds and self._sounds[0][0] < now_s:
            self._witness.add_sound(self._sounds.popleft()[1], ecg_in_order=now_s - self._run_s > _HOLD_S)

    def _judge(self, now_s: float) -> VentricularState:
        running = now_s - self._run_s <= _HOLD_S
        named = now_s - self._named_run_s < _NAMED_RUN_LASTS_S
        if fmean(self._runs) > (_NAMED_RUN_BEGINS if named else _RUN_GOES_ON if running else _RUN_BEGINS):
            self._run_s, self._began_s = now_s, self._began_s if running else now_s
        elif not running:
            return "none"
        fibrillating = now_s - self._fibrillation_s <= _HOLD_S
        too_few_beats = now_s - self._last_r_s[0] > _FIVE_BEATS_S and now_s - self._began_s > _HOLD_S
        likely = fibrillating or (too_few_beats and self._run_s == now_s)
        if fmean(self._fibrillations) > (_FIBRILLATION_GOES_ON if likely else _FIBRILLATION_BEGINS):
            self._fibrillation_s, fibrillating = now_s, True
        # A fibrillating heart makes no sound. One in tachycardia does, but not at 100 bpm or less.
        sound_bpm = self._witness.steady_bpm(now_s)
        if sound_bpm is None:
            return "fibrillation" if fibrillating else "tachycardia"
        if sound_bpm > RUN_BPM:
            return "tachycardia"
        return "artefact" if self._witness.last_s > self._began_s else "none"
