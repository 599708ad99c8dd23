"""Hidden semi-Markov decoding with a fixed lag.

Departures from Springer et al.:
- Durations are bounded by physiology and not tied to one heart rate, so premature beats and fibrillation are followed.
- Diastole has no upper bound and a fifth state stands for no heart at all, so nothing forces a beat into a pause.
- A sound is decided from the best path `LAG_FRAMES` after its start, not at the end of the recording.
"""

import math

import numpy as np
from numba import njit

from dsp.segmentation.states import ABSENT, DIASTOLE, FRAME_HZ, S1, S2, STATES, SYSTOLE

LAG_FRAMES = round(0.4 * FRAME_HZ)  # from the start of an S1 to its S2

_SOUND_S = (0.06, 0.2)  # from a child's S2 to a widely split S1
_SYSTOLE_S = (0.04, 0.4)  # the quiet between S1 and S2, from 200 bpm to 40
_SHORTEST_DIASTOLE_S = 0.04
_OVERRUN_COST = 1.0  # for each frame of systole beyond its range

# Costs are negative natural logarithms. These were chosen on the validation part and on synthetic noise.
_DOUBT = 2.0  # in each frame, in favour of no heart: an invented beat is worse than a missed one
_START_COST = 30.0  # the evidence needed to believe in a heart from the start of the stream
_FIND_COST = 60.0  # and later, since hours of noise offer many chances to be deceived
_LOSE_COST = 6.0
_SKIP_COST = 14.0  # a beat with one sound only, as when a premature one fails to open the aortic valve
_SUREST = 7.0  # no frame counts for more, so that a network sure and wrong is outvoted
_LEAST_CONFIDENCE = 0.15  # below it, only the order of the states speaks for a sound

_AGES = round(_SYSTOLE_S[1] * FRAME_HZ) + 1  # the last age stands for all later ones
_RING = 64


def _costs() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cost of leaving each state at each age, of outstaying the last age, and of each change of state."""
    frames = np.arange(1, _AGES + 1)
    leave = np.zeros((STATES, _AGES))
    shortest, longest = (round(each_s * FRAME_HZ) for each_s in _SOUND_S)
    leave[[S1, S2]] = np.where((frames < shortest) | (frames > longest), np.inf, 0)
    leave[SYSTOLE, frames < round(_SYSTOLE_S[0] * FRAME_HZ)] = np.inf
    leave[DIASTOLE, frames < round(_SHORTEST_DIASTOLE_S * FRAME_HZ)] = np.inf
    stay = np.zeros(STATES)
    stay[[S1, S2]], stay[SYSTOLE] = np.inf, _OVERRUN_COST
    change = np.full((STATES, STATES), np.inf)
    change[[S1, SYSTOLE, S2, DIASTOLE], [SYSTOLE, S2, DIASTOLE, S1]] = 0
    change[[SYSTOLE, DIASTOLE], [S1, S2]] = _SKIP_COST
    change[S1, DIASTOLE] = _SKIP_COST
    change[ABSENT, S1:], change[S1:, ABSENT] = _FIND_COST, _LOSE_COST
    return leave, stay, change


class Decoder:
    """Turns log probabilities into sounds: rows of state, first frame, frame after the last, confidence, and the
    count of frames that had been pushed when it was decided."""

    def __init__(self) -> None:
        self._tables = _costs()
        self._paths = np.full((STATES, _AGES), np.inf)  # the cost of the best path that ends in a state of an age
        self._paths[:, 0] = _START_COST
        self._paths[ABSENT, 0] = 0
        self._paths[[S1, S2], 0] = np.inf
        self._oldest = np.zeros(STATES, np.int64)  # where the state of the last age began
        self._before = np.zeros((_RING, STATES, 2), np.int64)  # the state, and its start, before one that begins here
        self._recent = np.zeros((_RING, STATES))
        self._given_until = np.zeros(1, np.int64)  # the end of the last sound given
        self._frames = 0

    @property
    def settled_frames(self) -> int:
        """No sound that starts before this frame is still to come."""
        return max(self._frames - LAG_FRAMES, 0)

    def push(self, log_probabilities: np.ndarray) -> np.ndarray:
        return self._advance(log_probabilities, len(log_probabilities))

    def finish(self) -> np.ndarray:
        return self._advance(np.empty((0, STATES)), LAG_FRAMES)

    def _advance(self, log_probabilities: np.ndarray, steps: int) -> np.ndarray:
        sounds = np.empty((steps, 5))
        state = (self._paths, self._oldest, self._before, self._recent, self._given_until)
        count = _decode(log_probabilities, self._frames, *self._tables, *state, sounds)
        self._frames += steps
        return sounds[:count]


@njit(cache=True, nogil=True, error_model="numpy")
def _decode(
    log_probabilities: np.ndarray,
    frames: int,
    leave: np.ndarray,
    stay: np.ndarray,
    change: np.ndarray,
    paths: np.ndarray,
    oldest: np.ndarray,
    before: np.ndarray,
    recent: np.ndarray,
    given_until: np.ndarray,
    sounds: np.ndarray,
) -> int:
    """Takes one step for each row of `sounds`. Steps beyond the probabilities only decide."""
    count = 0
    entries = np.empty(STATES)
    for step in range(len(sounds)):
        now = frames + step
        if step < len(log_probabilities):
            entries[:] = np.inf
            for state in range(STATES):
                cost, start = _cheapest(paths[state], leave[state], now, oldest[state])
                for to in range(STATES):
                    if cost + change[state, to] < entries[to]:
                        entries[to] = cost + change[state, to]
                        before[now % _RING, to, 0], before[now % _RING, to, 1] = state, start
            for state in range(STATES):
                recent[now % _RING, state] = log_probabilities[step, state]
                cost = -log_probabilities[step, state]
                if state == ABSENT:
                    cost -= _DOUBT
                if cost < np.inf:
                    cost = min(cost, _SUREST)
                staying = paths[state, _AGES - 1] + stay[state]
                for age in range(_AGES - 1, 0, -1):
                    paths[state, age] = paths[state, age - 1] + cost
                paths[state, 0] = entries[state] + cost
                if staying + cost < paths[state, _AGES - 1]:
                    paths[state, _AGES - 1] = staying + cost
                else:
                    oldest[state] = now + 1 - _AGES

        known = min(now + 1, frames + len(log_probabilities))
        due = now - LAG_FRAMES
        if due < given_until[0]:
            continue
        best, kind, start, end = np.inf, 0, 0, known
        for state in range(STATES):
            cost, began = _cheapest(paths[state], leave[ABSENT], known, oldest[state])
            if cost < best:
                best, kind, start = cost, state, began
        while start > due:
            end = start
            kind, start = before[end % _RING, kind, 0], before[end % _RING, kind, 1]
        # A later path may draw a sound that was already given a little longer, or give it the other name.
        if kind in (S1, S2) and start >= given_until[0] and end - due >= 2:
            confidence = 0.0
            for frame in range(due, end):
                confidence += math.exp(recent[frame % _RING, kind]) / (end - due)
            if confidence < _LEAST_CONFIDENCE:
                continue
            sounds[count, 0], sounds[count, 1], sounds[count, 2] = kind, due, end
            sounds[count, 3], sounds[count, 4] = min(confidence, 1.0), known
            given_until[0] = end
            count += 1
    return count


@njit(cache=True, nogil=True)
def _cheapest(paths: np.ndarray, extra: np.ndarray, frames: int, oldest: int) -> tuple[float, int]:
    """The least cost over the ages of one state, and the frame in which the state then began."""
    best, start = paths[_AGES - 1] + extra[_AGES - 1], oldest
    for age in range(_AGES - 1):
        if paths[age] + extra[age] < best:
            best, start = paths[age] + extra[age], frames - 1 - age
    return best, start
