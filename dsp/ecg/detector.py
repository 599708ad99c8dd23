"""The stages of R-wave detection, joined."""

import math

import numpy as np

from dsp.ecg.candidates import LOOK_AHEAD, find_candidates
from dsp.ecg.conditioning import condition, design_taps, look_ahead, new_conditioner
from dsp.ecg.decision import ACCEPTANCE, LOOK, decide, new_decider
from dsp.ecg.fiducial import EARLIEST_MARK, MARK, new_families, place_marks
from dsp.ecg.line import CHANGE, follow_line, new_line
from dsp.ecg.presence import confirm, new_presence
from dsp.ecg.quality import GRADE, grade_beats, new_grader
from dsp.ecg.results import BEAT, STATE, RWaves
from dsp.ecg.trace import BATCH, RATE_HZ, make_room, new_trace

_LOWEST_HZ = 80.0  # below this, the QRS band is not all there
_MOST_BEATS = BATCH // 16  # in one batch, with those that were waiting
_NOTHING = RWaves(np.empty(0, BEAT), np.empty(0, STATE))


class RWaveDetector:
    """Finds R waves in one lead of any unit, offset and polarity. NaN and infinity are missing samples.

    The results are the same however the stream is cut. No later result lies before `settled_s`, which trails the input
    by 0.3 s as a rule and by 2.55 s at most.

    `networks` are the fitted weights. `looks`, an array of `LOOK`, keeps the evidence for fitting them.
    """

    def __init__(self, fs: float, *, networks: np.ndarray, looks: np.ndarray | None = None) -> None:
        if not _LOWEST_HZ <= fs < math.inf:
            raise ValueError(f"an ECG at {fs:g} Hz cannot be analysed: record it at 100 Hz or more")
        self.settled_s = 0.0
        self._fs = float(fs)
        self._taps = design_taps(self._fs)
        self._batch = int((BATCH - 1) * fs / RATE_HZ)
        self._steps = np.full(self._taps.shape[1] + self._batch, np.nan, np.float32)
        self._conditioner = new_conditioner(self._fs)
        self._trace = new_trace()
        self._candidates = np.empty(BATCH + 1, np.int64)
        self._decider = new_decider(networks, np.zeros(1, LOOK) if looks is None else looks)
        self._presence = new_presence()
        self._holding = False
        self._families = new_families()
        self._grader = new_grader()
        self._line = new_line()
        self._accepted = np.empty(_MOST_BEATS, ACCEPTANCE)
        self._confirmed = np.empty(_MOST_BEATS, ACCEPTANCE)
        self._marks = np.empty(_MOST_BEATS, MARK)
        self._grades = np.empty(_MOST_BEATS, GRADE)
        self._changes = np.empty(BATCH, CHANGE)
        self._count = 0  # input samples
        self._end = 0  # working samples
        self._room_until = BATCH
        self._finished = False

    def push(self, samples: np.ndarray) -> RWaves:
        if self._finished:
            raise RuntimeError("the stream is finished: make a new RWaveDetector for the next one")
        samples = _as_float32(samples)
        if len(samples) <= self._batch:
            self._count += len(samples)
            return self._advance(samples, final=False) if len(samples) else _NOTHING
        parts = [self.push(samples[start : start + self._batch]) for start in range(0, len(samples), self._batch)]
        return RWaves(_join([part.beats for part in parts]), _join([part.states for part in parts]))

    def finish(self) -> RWaves:
        """Ends the stream, and decides what was waiting."""
        if self._finished or not self._count:
            self._finished = True
            return _NOTHING
        self._finished = True
        # Holding the last value lets a beat at the very end pass through the filters.
        length = self._taps.shape[1] + math.ceil(LOOK_AHEAD * self._fs / RATE_HZ)
        last = np.nan if self._conditioner["hole"][0] else self._conditioner["last"][0]
        result = self._advance(np.full(length, last, np.float32), final=True)
        self.settled_s = self._count / self._fs
        return RWaves(*(found[found["time_s"] < self.settled_s] for found in result))

    def _advance(self, samples: np.ndarray, final: bool) -> RWaves:
        trace, begin = self._trace, self._end
        self._end = condition(samples, self._steps, self._taps, self._conditioner, trace)
        found = find_candidates(trace, begin, self._candidates)
        count, undecided = decide(trace, self._candidates[:found], final, self._accepted, *self._decider)
        if count or self._holding:
            count, held = confirm(trace, self._accepted[:count], self._confirmed, *self._presence)
            self._holding, undecided = held < self._end, min(undecided, held)
        beats, states = _NOTHING
        if count:
            accepted = self._confirmed[:count]
            beats = np.empty(count, BEAT)
            place_marks(trace, accepted, self._families, self._marks)
            grade_beats(trace, accepted, self._marks, self._grader, self._grades, beats)
            beats["decided_s"] = self._arrival_s(accepted["decided"])
        changes, unsettled = follow_line(trace, begin, self._grades, count, self._line, self._changes)
        if changes:
            states = np.empty(changes, STATE)
            states["time_s"] = self._changes["index"][:changes] / RATE_HZ
            states["decided_s"] = self._arrival_s(self._changes["decided"][:changes])
            states["state"] = self._changes["state"][:changes]
        self.settled_s = max(self.settled_s, min(undecided - EARLIEST_MARK, unsettled) / RATE_HZ)
        if self._end > self._room_until:
            make_room(trace)
            self._room_until = self._end + BATCH
        return RWaves(beats, states) if count or changes else _NOTHING

    def _arrival_s(self, index: np.ndarray) -> np.ndarray:
        """The time of the input sample that completes a working sample."""
        sample = np.floor(index * (self._fs / RATE_HZ)) + look_ahead(self._fs)
        return np.minimum(sample, self._count - 1) / self._fs


def _as_float32(samples: np.ndarray) -> np.ndarray:
    """Contiguous and writable too, since numba would compile again for any other kind of array."""
    samples = np.asarray(samples)
    if samples.ndim != 1:
        raise ValueError(f"expected the samples of one lead, but got an array of shape {samples.shape}")
    if samples.dtype == np.float32 and samples.flags.carray:
        return samples
    with np.errstate(over="ignore"):  # what overflows becomes infinite, and so missing
        return np.array(samples, np.float32)


def _join(parts: list[np.ndarray]) -> np.ndarray:
    # np.concatenate compares the fields of every pair of structured arrays, which takes longer than the detection.
    return np.frombuffer(bytearray().join(part.tobytes() for part in parts), parts[0].dtype)
