"""Where in its QRS a beat is marked, and where that QRS begins.

A beat is aligned with the running mean of the beats of its shape, and both points are read off that mean, so noise
barely moves them. The mark is the peak of the first large deflection. Unlike the largest deflection,
that does not flip between R and S when they are about equal; and where a deflection is only just large, the mark
moves over gradually, so that two recordings of one person agree.
"""

import math

import numpy as np

from dsp.ecg.kernels import Record, helper, kernel
from dsp.ecg.simd import dot

_BEFORE, _AFTER = 20, 10  # samples of slope kept around the centre of a QRS
_LENGTH = _BEFORE + _AFTER + 1
_CORE = 16  # the samples that are aligned: 133 ms, without P and T waves
_CORE_FROM = _BEFORE - _CORE // 2
_SHIFT = 4  # the furthest that alignment moves a beat
EARLIEST_MARK = _CORE // 2 + _SHIFT + 3  # no mark lies further before its candidate
_FAMILIES = 4
_SAME_SHAPE = 0.75  # correlation
_ADAPTATION = 1 / 12
# Of the largest deflection: where a first one begins to take the mark, and where it has it. An upward one is an R wave
# even if small; a downward one is a Q wave, unless it is so large that the lead must be inverted.
_LARGE_UP, _LARGE_DOWN = (0.15, 0.25), (0.5, 0.7)
_QUIET = 0.06  # of the steepest slope: the PR segment
_SMEAR = 0.6  # samples by which the low-pass brings an onset forward

FAMILY = np.dtype([("beats", "i8"), ("share", "f8"), ("slope", "f4", _LENGTH)], align=True)
MARK = np.dtype(
    [
        ("at", "f8"),  # stream index
        ("onset", "f8"),
        ("likeness", "f8"),  # correlation with the closest family
        ("usual", "f8"),  # ... and with the commonest
    ]
)


def new_families() -> np.ndarray:
    return np.zeros(_FAMILIES, FAMILY)


@kernel
def place_marks(traces: np.ndarray, accepted: np.ndarray, families: np.ndarray, marks: np.ndarray) -> None:
    trace = traces[0]
    slope = np.empty(_LENGTH + 2 * _SHIFT + 4, np.float32)
    work = np.empty(_LENGTH, np.float32)
    for i in range(len(accepted)):
        at, mark = accepted[i].index - trace.first, marks[i]
        source = trace.slope[at - _BEFORE - _SHIFT - 2 :]
        for j in range(len(slope)):
            slope[j] = min(max(source[j] / trace.envelope[at], -1e3), 1e3)
        chosen, shift = _choose_family(slope, families, work, mark)
        family = families[chosen]
        _absorb(family, slope, shift)
        peak, onset = _landmarks(family.slope, work)
        start = accepted[i].index + shift - _BEFORE
        mark.at, mark.onset = start + peak, start + onset
        _recentre(family, shift)


@helper
def _choose_family(slope: np.ndarray, families: np.ndarray, work: np.ndarray, mark: Record) -> tuple[int, float]:
    """The commonest family if the beat fits it, else the closest, else a new one in place of the rarest."""
    commonest = rarest = 0
    for k in range(_FAMILIES):
        families[k].share *= 1 - _ADAPTATION / 2
        commonest = k if families[k].share > families[commonest].share else commonest
        rarest = k if families[k].share < families[rarest].share else rarest
    chosen, best, best_shift = rarest, -1.0, 0.0
    for turn in range(_FAMILIES):
        k = (commonest + turn) % _FAMILIES
        likeness, shift = _align(slope, families[k].slope, work)
        if likeness > best:
            chosen, best, best_shift = k, likeness, shift
        if turn == 0:
            mark.usual = likeness if families[k].beats else 1.0
            if mark.usual >= _SAME_SHAPE:
                break
    mark.likeness = best
    if best < _SAME_SHAPE:
        chosen, best_shift = rarest, 0.0
        families[chosen].beats, families[chosen].share = 0, 0.0
    return chosen, best_shift


@helper
def _align(slope: np.ndarray, mean: np.ndarray, products: np.ndarray) -> tuple[float, float]:
    """The best correlation, and the shift in samples that gives it."""
    best = 0
    for lag in range(2 * _SHIFT + 1):
        products[lag] = dot(slope, _CORE_FROM + 2 + lag, mean, _CORE_FROM, _CORE)
        best = lag if products[lag] > products[best] else best
    own = dot(slope, _CORE_FROM + 2 + best, slope, _CORE_FROM + 2 + best, _CORE)
    other = dot(mean, _CORE_FROM, mean, _CORE_FROM, _CORE)
    offset, top = 0.0, products[best]
    if 0 < best < 2 * _SHIFT:
        offset = _vertex(products[best - 1], top, products[best + 1])
        top += (products[best + 1] - products[best - 1]) * offset / 4
    return min(top / math.sqrt(own * other + 1e-18), 1.0), best - _SHIFT + offset


@helper
def _absorb(family: Record, slope: np.ndarray, shift: float) -> None:
    family.beats += 1
    family.share += _ADAPTATION / 2
    rate = np.float32(max(_ADAPTATION, 1 / family.beats))
    whole = math.floor(shift)
    t = np.float32(shift - whole)
    source = slope[_SHIFT + 1 + whole :]
    # Cubic Lagrange interpolation: a straight line would blunt the QRS.
    a, b = np.float32(-t * (t - 1) * (t - 2) / 6), np.float32((t + 1) * (t - 1) * (t - 2) / 2)
    c, d = np.float32(-(t + 1) * t * (t - 2) / 2), np.float32((t + 1) * t * (t - 1) / 6)
    for j in range(_LENGTH):
        value = a * source[j] + b * source[j + 1] + c * source[j + 2] + d * source[j + 3]
        family.slope[j] = value if rate == 1 else family.slope[j] + rate * (value - family.slope[j])


@helper
def _recentre(family: Record, shift: float) -> None:
    """Moves a mean that has drifted off its beats' centres, before they are out of the alignment's reach."""
    if shift > _SHIFT - 1.5:
        for j in range(_LENGTH - 1, 0, -1):
            family.slope[j] = family.slope[j - 1]
    elif shift < 1.5 - _SHIFT:
        for j in range(_LENGTH - 1):
            family.slope[j] = family.slope[j + 1]


@helper
def _landmarks(slope: np.ndarray, level: np.ndarray) -> tuple[float, float]:
    """The mark and the onset, in samples from the start of `slope`."""
    onset = _onset(slope)
    start = _CORE_FROM if math.isnan(onset) else min(max(int(onset), _CORE_FROM - 2), _BEFORE - 2)
    level[start] = 0.0
    largest = 1e-9
    for j in range(start + 1, _LENGTH):
        level[j] = level[j - 1] + (slope[j - 1] + slope[j]) / 2
        if j < _CORE_FROM + _CORE:
            largest = max(largest, abs(level[j]))
    mark, left = 0.0, 1.0
    for j in range(start + 1, _CORE_FROM + _CORE):
        if slope[j - 1] * level[j] > 0 >= slope[j] * level[j]:  # a peak away from the baseline
            fraction = slope[j - 1] / (slope[j - 1] - slope[j])
            height = abs(level[j - 1] + slope[j - 1] * fraction / 2) / largest
            small, large = _LARGE_UP if level[j] > 0 else _LARGE_DOWN
            weight = left * min(max((height - small) / (large - small), 0.0), 1.0)
            mark += weight * (j - 1 + fraction)
            left -= weight
    mark += left * _BEFORE
    return mark, onset if onset < mark else math.nan


@helper
def _onset(slope: np.ndarray) -> float:
    """Where the slope last leaves a quiet stretch before the QRS. NaN if there is none."""
    steepest = 0.0
    for j in range(_CORE_FROM, _CORE_FROM + _CORE):
        steepest = max(steepest, abs(slope[j]))
    steep = _CORE_FROM - 2
    while abs(slope[steep]) < 0.5 * steepest:
        steep += 1
    quiet = _QUIET * steepest
    for _ in range(3):  # at exercise rates the P wave runs into the QRS, and nothing is as quiet
        for j in range(steep - 1, max(0, steep - 9), -1):
            # Two samples, since the slope also passes through zero at the tip of a Q wave.
            if abs(slope[j]) < quiet and abs(slope[j - 1]) < quiet:
                rise = (quiet - abs(slope[j])) / max(abs(slope[j + 1]) - abs(slope[j]), 1e-9)
                return j + min(rise, 1.0) + _SMEAR
        quiet *= 1.7
    return math.nan


@helper
def _vertex(before: float, top: float, after: float) -> float:
    bend = 2 * top - before - after
    return (after - before) / (2 * bend) if bend > 0 else 0.0
