"""The streaming R-wave detector, which runs the stages of `dsp.ecg` as one compiled kernel."""

import math

import numpy as np

from dsp.ecg.candidates import LOOK_AHEAD, PEAK_REACH, find_candidates
from dsp.ecg.conditioning import (
    BATCH,
    BUFFER,
    CONDITIONER,
    HISTORY,
    LOWEST_HZ,
    PIECE,
    RATE_HZ,
    arrival_s,
    condition,
    design_taps,
    new_steps,
    start_conditioner,
)
from dsp.ecg.decision import DECIDER, FEATURE_ROW, NETWORK, cut_off_beat, decide
from dsp.ecg.fiducial import EARLIEST_R_PEAK, LOCATOR, locate_r_peak
from dsp.ecg.presence import PRESENCE, confirm, releasable, release
from dsp.ecg.quality import GRADER, LEAD_STATE, follow_lead, grade, start_grader
from dsp.ecg.results import BEAT, DETECTION, EXCERPT, STATE, RWaves
from dsp.native.kernels import aligned_zeros, as_samples, kernel, layout
from dsp.native.simd import load, store
from dsp.streaming.downsampler import ECG_RATE_HZ, ecg_downsampler

_MOST_BEATS = BATCH // 16  # from one piece, with those that were waiting
_ENOUGH_BEATS = 500  # to hand over before going on
_STEEPEST = 1e3  # against a beat's height; only an artefact comes near, and its square must stay finite
_NOTHING = RWaves(np.empty(0, BEAT), np.empty(0, STATE))

_DETECTOR = layout(
    [
        ("final", "?"),
        ("settled_s", "f8"),
        ("conditioner", CONDITIONER),
        ("lead", LEAD_STATE),
        ("grader", GRADER),
        ("presence", PRESENCE),
        ("locator", LOCATOR),
        ("decider", DECIDER),
        ("buffer", BUFFER),
        # What one piece gives, from stage to stage.
        ("candidates", "i8", BATCH // PEAK_REACH),
        ("accepted", DETECTION, _MOST_BEATS),
        ("confirmed", DETECTION, _MOST_BEATS),
        ("beats", BEAT, _ENOUGH_BEATS + _MOST_BEATS),
        ("states", STATE, BATCH // 2),
    ]
)


class RWaveDetector:
    """Finds R waves in one lead of any unit, offset and polarity. NaN and infinity are missing samples.

    The results are the same however the stream is cut. No later result lies before `settled_s`, which trails the input
    by 0.3 s as a rule and by 2.55 s at most. A lead above `ECG_RATE_HZ` is first brought down to that rate. Amid noise
    the slightest change of the filter tips some decisions, so this keeps them from depending on the rate.

    `networks` are the fitted weights of the first and the second pass. `rows`, an array of `FEATURE_ROW`, keeps the
    features for fitting them.
    """

    def __init__(self, fs: float, *, networks: np.ndarray, rows: np.ndarray | None = None) -> None:
        if not LOWEST_HZ <= fs < math.inf:
            raise ValueError(f"an ECG at {fs:g} Hz cannot be analysed: record it at 100 Hz or more")
        self.settled_s = 0.0
        self._input_hz, self._fs = float(fs), min(float(fs), ECG_RATE_HZ)
        self._downsampler = ecg_downsampler(self._input_hz) if fs > ECG_RATE_HZ else None
        self._taps = design_taps(self._fs)
        self._steps = new_steps(self._taps)
        self._networks = np.asarray(networks, NETWORK).reshape(2)  # the kernel checks no bounds
        self._looks = np.zeros(1, FEATURE_ROW) if rows is None else rows
        self._state = state = aligned_zeros((1,), _DETECTOR)
        start_conditioner(state["conditioner"], self._fs)
        start_grader(state["grader"])
        state["buffer"]["first"] = -HISTORY
        self._beats, self._states = state["beats"][0].view("u1").data, state["states"][0].view("u1").data
        self._presence, self._decider, self._buffer = state["presence"][0], state["decider"][0], state["buffer"][0]
        self._finished = False

    def push(self, samples: np.ndarray) -> RWaves:
        """Takes the next block of samples, and returns what it settles."""
        if self._finished:
            raise RuntimeError("the stream is finished: make a new RWaveDetector for the next one")
        samples = as_samples(samples)
        return self._run(self._downsampler.push(self._downsampler.end, samples)[1] if self._downsampler else samples)

    def _run(self, samples: np.ndarray) -> RWaves:
        beats, states = bytearray(), bytearray()  # NumPy is slow to copy and join structured arrays
        while True:
            taken, new_beats, new_states, self.settled_s = _advance(
                self._state, self._taps, self._steps, self._networks, self._looks, samples
            )
            if new_beats or new_states:
                beats += self._beats[: new_beats * BEAT.itemsize]
                states += self._states[: new_states * STATE.itemsize]
            if taken == len(samples):
                break
            samples = samples[taken:]
        if not (beats or states):
            return _NOTHING
        result = RWaves(np.frombuffer(beats, BEAT), np.frombuffer(states, STATE))
        if self._downsampler:
            for found in filter(len, result):
                found["decided_s"] = self._downsampler.arrival_s(np.rint(found["decided_s"] * self._fs))
        return result

    @property
    def has_found_ecg(self) -> bool:
        """Whether the lead is known to carry an ECG, so that beats are no longer held back."""
        return bool(self._presence["present"])

    @property
    def followed_s(self) -> float:
        """How far the lead's state has been followed. A fault that stands now does not end before this time."""
        return int(self._buffer["end"]) / RATE_HZ

    @property
    def held_s(self) -> float | None:
        """About when the stream's first beat was, while it is held back though likely."""
        index = releasable(self._presence) if self._presence["count"] else cut_off_beat(self._decider)
        return None if index is None else index / RATE_HZ

    def release(self) -> None:
        """Takes other evidence for the beat at `held_s`, which then comes with the next samples."""
        if self.held_s is None:
            return
        now = int(self._buffer["end"])
        release(self._presence, now)
        if not self._presence["count"]:
            self._decider["released"] = now

    def finish(self) -> RWaves:
        """Ends the stream, and decides what was waiting."""
        if self._finished:
            return _NOTHING
        rest = self._run(self._downsampler.finish()[1]) if self._downsampler else _NOTHING
        conditioner = self._state["conditioner"][0]
        count = self._downsampler.end if self._downsampler else int(conditioner["count"])
        # Holding the last value lets a beat at the very end pass through the filters.
        length = self._taps.shape[1] + math.ceil(LOOK_AHEAD * self._fs / RATE_HZ)
        self._state["final"] = True
        result = self._run(np.full(length, np.nan if conditioner["hole"] else conditioner["last"], np.float32))
        if rest is not _NOTHING:
            result = RWaves(*map(np.concatenate, zip(rest, result, strict=True)))
        self._finished, self.settled_s = True, count / self._input_hz
        for found in filter(len, result):
            found["decided_s"] = np.minimum(found["decided_s"], (count - 1) / self._input_hz)
        return RWaves(*(found[: found["time_s"].searchsorted(self.settled_s)] for found in result))


@kernel
def _advance(
    detectors: np.ndarray,
    taps: np.ndarray,
    steps: np.ndarray,
    networks: np.ndarray,
    rows: np.ndarray,
    samples: np.ndarray,
) -> tuple[int, int, int, float]:
    """Goes on while there is room for results. Returns the numbers of samples, beats and states, and `settled_s`."""
    state = detectors[0]
    buffer, taken, beats, changes = state.buffer, 0, 0, 0
    while taken < len(samples) and beats < _ENOUGH_BEATS and not changes:
        piece, begin = samples[taken : taken + PIECE], buffer.end
        condition(state.conditioner, buffer, taps, steps, piece)
        count = find_candidates(buffer, begin, state.candidates)
        candidates = state.candidates[:count]
        count, undecided = decide(state.decider, buffer, candidates, state.final, networks, rows, state.accepted)
        count, held = confirm(state.presence, buffer, state.accepted[:count], state.confirmed)
        for i in range(count):
            beat, out = state.confirmed[i], state.beats[beats + i]
            locate_r_peak(state.locator, buffer, beat)
            grade(state.grader, buffer, beat)
            out.time_s, out.quality = beat.r_peak / RATE_HZ, beat.quality
            out.onset_s = beat.onset / RATE_HZ if beat.onset >= 0 else math.nan
            out.decided_s = arrival_s(state.conditioner, buffer, beat.decided)
            at = beat.index - buffer.first
            out.logit, out.height = beat.logit, buffer.envelope[at]
            slope = load(buffer.slope, at + LOOK_AHEAD + 1 - EXCERPT, EXCERPT) / buffer.envelope[at]
            store(out.slope, 0, min(max(slope, -_STEEPEST), _STEEPEST))
        confirmed = state.confirmed[:count]
        changes, unsettled = follow_lead(state.lead, buffer, begin, confirmed, state.conditioner, state.states)
        settled = min(undecided - EARLIEST_R_PEAK, held - EARLIEST_R_PEAK, unsettled)
        state.settled_s = max(state.settled_s, settled / RATE_HZ)
        taken, beats = taken + len(piece), beats + count
    return taken, beats, changes, state.settled_s
