"""The numbers on which a candidate is judged. None depends on the lead's unit, offset or polarity.

The first look has what is known as soon as the candidate is: its waveform, the noise before it, the rhythm so far and
its likeness to earlier beats and candidates. The second look adds what followed. Any change here needs a new fit.
"""

import math
from typing import Any

import numpy as np

from dsp.ecg.candidates import ENVELOPE_LAG, LOOK_AHEAD, PEAK_REACH
from dsp.ecg.kernels import Record, helper
from dsp.ecg.memory import ACCEPTED, LONG_AGO, RECENT, SEEN, WAITING, match, normalise
from dsp.ecg.trace import RATE_HZ

# Where each group begins.
_WAVE, SURROUNDINGS, _RHYTHM, _LIKENESS, FIRST_EVIDENCE, _SUCCESSORS, ALL_EVIDENCE = 0, 40, 58, 77, 99, 119, 140

_ENVELOPE_AT = (-48, -38, -30, -23, -17, -12, -7, PEAK_REACH)
_COMPARED = 8  # earlier candidates that a new one is compared with
_RIVALRY = 0.3 * RATE_HZ  # at usual rates, only one of two candidates this close is a beat
_SHORTEST_RR = 0.2 * RATE_HZ


@helper
def describe(candidate: Record, trace: Record) -> None:
    """Fills in the size and shape of a new candidate."""
    at = candidate.index - trace.first
    height = trace.envelope[at]
    candidate.size = math.log(height)
    slope = trace.slope[at - len(candidate.shape) // 2 :]
    level = top = bottom = np.float32(0)
    for i in range(len(candidate.shape)):
        candidate.shape[i] = _limit(slope[i] / height, 1e3)
        level += candidate.shape[i]
        top, bottom = max(top, level), min(bottom, level)
    # Without the difference between the two ends, so that a step or a drift counts for little.
    candidate.amplitude = candidate.size + _log(top - bottom - abs(level) / 2 + 0.1)
    normalise(candidate.shape)


@helper
def gather_first(
    out: np.ndarray, number: int, seen: np.ndarray, recent: np.ndarray, rhythm: Record, trace: Record
) -> float:
    """Writes the evidence for the first look at candidate `number`. Returns the scale applied to its slope."""
    candidate = seen[number % SEEN]
    at = candidate.index - trace.first
    scale = _waveform(out[_WAVE:], trace.slope[at - 47 :], trace.envelope[at])
    _surroundings(out[SURROUNDINGS:], trace.envelope, at, scale)
    candidate.prominence = 1 - out[SURROUNDINGS]
    _timing(out[_RHYTHM:], candidate, rhythm)
    _like_beats(out[_LIKENESS:], candidate, recent, rhythm)
    _like_others(out[_LIKENESS + 10 :], number, seen, rhythm)
    return scale


@helper
def gather_later(out: np.ndarray, candidate: Record, trace: Record, scale: float, now: int) -> None:
    """The signal from the candidate up to the sample `now`: a T wave, and how noisy it stayed."""
    at, known = candidate.index - trace.first, now - candidate.index
    later = out[FIRST_EVIDENCE:]
    for i in range(14):
        start = LOOK_AHEAD + 1 + 3 * i
        rise = trace.slope[at + start] + trace.slope[at + start + 1] + trace.slope[at + start + 2]
        later[i] = _limit(rise * scale / 3, 4.0) if start + 2 <= known else 0.0
    height, end = trace.envelope[at], at + known - ENVELOPE_LAG + 1
    later[14], later[15], _ = levels(trace.envelope[at + PEAK_REACH : min(end, at + RATE_HZ // 2)], height)
    later[16], later[17], later[18] = levels(trace.envelope[at + PEAK_REACH : end], height)
    later[19] = known / RATE_HZ


@helper
def gather_successors(out: np.ndarray, number: int, count: int, seen: np.ndarray, rhythm: Record) -> None:
    """Of the later candidates: the strongest close rival, the likely next beat, and the closest look-alike."""
    candidate = seen[number % SEEN]
    items = out[_SUCCESSORS:ALL_EVIDENCE]
    for i in range(len(items)):
        items[i] = 0.0
    rival_odds = next_odds = -12.0
    closest = 0.0
    for later in range(number + 1, count):
        other = seen[later % SEEN]
        gap, size = other.index - candidate.index, _limit(other.size - candidate.size, 3.0)
        likeness = match(other.shape, candidate.shape)[0]
        if gap < _RIVALRY and other.odds > rival_odds:
            rival_odds = other.odds
            items[0], items[1], items[2] = gap / _RIVALRY, size, likeness
            items[20] = _limit(other.amplitude - candidate.amplitude, 3.0)
        if gap >= _SHORTEST_RR and next_odds < 0 and other.odds > next_odds:
            next_odds = other.odds
            span = _log(min(other.index - rhythm.last, LONG_AGO) / rhythm.rr)
            items[3], items[4], items[5] = _log(gap / RATE_HZ), size, likeness
            items[6], items[7], items[8] = _log(gap / rhythm.rr), span, min(abs(span) * 4, 2.0)
            items[9] = min(abs(items[6]) * 4, 2.0)
        closeness = likeness - 0.3 * abs(size)
        if gap >= _SHORTEST_RR and closeness > closest:
            closest = closeness
            items[10], items[11], items[12] = _sharpen(likeness), abs(size), _log(gap / RATE_HZ)
            items[13] = _limit(other.odds / 4, 3.0)
        items[14] += 0.5 * (closeness > 0.8)
        items[15] += 0.2 * (size > -0.5)
    items[16], items[17] = _limit(rival_odds / 4, 3.0), _limit(next_odds / 4, 3.0)
    items[18], items[19] = candidate.odds / 4, closest


@helper
def _waveform(out: np.ndarray, slope: np.ndarray, height: float) -> float:
    """The QRS in full and the 250 ms before it coarsely, turned so that the main deflection points up."""
    qrs = slope[32:]
    inverse = np.float32(1) / height
    energy = skew = np.float32(0)
    for i in range(32):
        out[i] = _limit(qrs[i] * inverse, 1e3)
    for i in range(6, 25):
        energy += out[i] * out[i]
        bend = out[i - 2] + out[i - 1] - out[i + 1] - out[i + 2]
        skew += bend * bend * bend
    gain = np.float32(math.copysign(1.0, skew) / math.sqrt(energy / 19 + 1e-6))
    for i in range(32):
        out[i] = _limit(out[i] * gain, 4.0)
    scale = gain * inverse
    for i in range(8):
        out[32 + i] = _limit((slope[4 * i] + slope[4 * i + 1] + slope[4 * i + 2] + slope[4 * i + 3]) * scale / 3, 4.0)
    return float(scale)


@helper
def _surroundings(out: np.ndarray, envelope: np.ndarray, at: int, scale: float) -> None:
    height = envelope[at]
    end = at - PEAK_REACH
    out[0], out[1], out[2] = levels(envelope[end - 256 : end], height)
    out[3], out[4], out[5] = levels(envelope[end - 96 : end], height)
    out[6], out[7], out[8] = levels(envelope[end - 32 : end], height)
    out[9] = 2 * _log(abs(scale) * height)  # how much of the slope lies in the QRS band
    for i in range(len(_ENVELOPE_AT)):
        out[10 + i] = 2 * math.sqrt(min(envelope[at + _ENVELOPE_AT[i]] / height, 4.0)) - 1


@helper
def levels(envelope: np.ndarray, height: float) -> tuple[float, float, float]:
    """The background and the mean square against `height`, as logarithms, and the share of live signal."""
    inverse = np.float32(1) / height
    roots = squares = live = np.float32(0)
    for i in range(len(envelope)):
        value = min(envelope[i] * inverse, np.float32(4))
        roots += np.sqrt(value)  # the mean root is little moved by the beats among the background
        squares += value * value
        live += np.float32(value > 0)
    if live < 4:
        return 0.0, 0.0, 0.0
    return 2 * _log(roots / live + 0.1) + 1, _log(squares / live + 1e-3) / 2 + 1, float(live) / len(envelope)


@helper
def _timing(out: np.ndarray, candidate: Record, rhythm: Record) -> None:
    since = min(candidate.index - rhythm.last, LONG_AGO)
    size = _limit(candidate.size - rhythm.size, 4.0) if rhythm.beats else 0.0
    phase = since / rhythm.rr
    out[0], out[1], out[2] = size, min(abs(size) / (rhythm.size_spread + 0.05), 12.0) / 4, 3 * rhythm.size_spread
    out[3], out[4], out[5] = _log(since / RATE_HZ), _log(phase), _log(rhythm.rr / RATE_HZ)
    out[6] = min(abs(phase - 1) / (rhythm.rr_spread + 0.03), 8.0) / 4
    out[7] = min(abs(since / rhythm.last_rr - 1), 0.5) * 4
    out[8] = min(abs(since / rhythm.earlier_rr - 1), 0.5) * 4
    out[9] = _limit(rhythm.last_rr / rhythm.rr - 1, 1.0) * 2
    out[10] = max(0.0, 0.5 - since / RATE_HZ) * 8  # where T waves are
    out[11], out[12], out[13] = 4 * rhythm.rr_spread, _sharpen(rhythm.likeness), 2 * rhythm.certainty
    out[14], out[15] = 2 / (1 + rhythm.beats), 3 * rhythm.clutter
    out[16] = rhythm.prominence - 1
    out[17] = _limit(candidate.amplitude - rhythm.amplitude, 4.0) if rhythm.beats else 0.0
    out[18] = candidate.amplitude - candidate.size - 1.5


@helper
def _like_beats(out: np.ndarray, candidate: Record, recent: np.ndarray, rhythm: Record) -> None:
    for i in range(10):
        out[i] = 0.0
    likeness = match(candidate.shape, rhythm.template)[0]
    out[0], out[1] = likeness, _sharpen(likeness)
    closest, best = -9.0, 0.0
    for back in range(min(RECENT, rhythm.beats)):
        beat = recent[(rhythm.beats - 1 - back) % RECENT]
        likeness, size = match(candidate.shape, beat.shape)[0], _limit(candidate.size - beat.size, 4.0)
        if back < 2:
            out[2 + 2 * back], out[3 + 2 * back] = likeness, size
        if likeness - 0.3 * abs(size) > closest:
            closest, best = likeness - 0.3 * abs(size), likeness
            out[6], out[7] = abs(size), _limit(beat.odds / 4, 2.0)
        out[8] += 0.3 * (likeness > 0.85)
    out[9] = _sharpen(best)


@helper
def _like_others(out: np.ndarray, number: int, seen: np.ndarray, rhythm: Record) -> None:
    """Of the earlier candidates that are not beats: the closest look-alike, and the strongest since the last beat."""
    candidate = seen[number % SEEN]
    for i in range(12):
        out[i] = 0.0
    closest, best, strongest = 0.0, 0.0, -12.0
    for earlier in range(max(0, number - _COMPARED), number):
        other = seen[earlier % SEEN]
        gap = candidate.index - other.index
        if other.verdict == ACCEPTED or gap > 3 * RATE_HZ:
            continue
        likeness, size = match(candidate.shape, other.shape)[0], _limit(candidate.size - other.size, 3.0)
        if likeness - 0.3 * abs(size) > closest:
            closest, best = likeness - 0.3 * abs(size), likeness
            out[0], out[1], out[2] = abs(size), gap / RATE_HZ, other.verdict == WAITING
        if other.index > rhythm.last and other.odds > strongest:
            strongest = other.odds
            out[3], out[4], out[5] = size, min(gap / RATE_HZ, 1.0) * 2, likeness
            out[6], out[7] = other.verdict == WAITING, min(abs(gap / rhythm.rr - 1), 0.5) * 4
        out[8] += 0.3 * (size < 0.5)
    out[9], out[10], out[11] = _sharpen(best), _limit(strongest / 4, 3.0), closest


@helper
def _sharpen(correlation: float) -> float:
    """Spreads out the values near 1, where the difference between chance and repetition lies."""
    return -_log(1.02 - min(correlation, 1.0))


@helper
def _log(value: float) -> float:
    return np.log(np.float32(value + 1e-6))


@helper
def _limit(value: float, bound: float) -> Any:
    return min(max(np.float32(value), np.float32(-bound)), np.float32(bound))
