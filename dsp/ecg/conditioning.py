"""From input samples at any rate to the slope of the low-passed ECG at the working rate.

The filter works on the differences between samples. An offset then costs no precision, nothing rings at the start,
and a jump across a gap can be left out.
"""

import math
from functools import lru_cache

import numpy as np

from dsp.ecg.kernels import Record, exact_helper, helper, kernel
from dsp.ecg.simd import LANES, dot
from dsp.ecg.trace import CORNER, MISSING, RATE_HZ, STILL

_CUTOFF_HZ = 34.0
_REACH_S = 0.033  # the filter's look-ahead
_MAINS_HZ = (50.0, 60.0)
_TIMING_HZ = 8000  # taps are tabulated for instants this finely spaced
_SHORT_HOLE_S = 0.025  # a QRS keeps its shape across a hole this short
_LARGEST_STEP = np.float32(1e30)  # sums of steps must stay finite in float32
_CORNER_QUANTA = 12  # a rounded peak that looks flat after quantisation falls off by less within one working sample

CONDITIONER = np.dtype(
    [
        ("stride", "f8"),  # input samples per working sample
        ("ahead", "i8"),  # input samples that the filter looks ahead
        ("short_hole", "i8"),
        ("count", "i8"),  # input samples so far
        ("hole", "i8"),  # length of the present run of missing samples
        ("last", "f4"),  # the last valid sample
        ("quantum", "f4"),  # the smallest step seen: the converter's resolution
    ],
    align=True,
)


def look_ahead(fs: float) -> int:
    """In input samples. At low rates, the zeros at the mains frequencies need more than the usual reach."""
    return max(round(_REACH_S * fs), 5)


def new_conditioner(fs: float) -> np.ndarray:
    short_hole = math.ceil(_SHORT_HOLE_S * fs)
    return np.array([(fs / RATE_HZ, look_ahead(fs), short_hole, 0, short_hole + 1, 0.0, np.inf)], CONDITIONER)


@lru_cache(maxsize=8)
def design_taps(fs: float) -> np.ndarray:
    """A low-pass with exact zeros at the mains frequencies: one row for each position between two input samples."""
    half = look_ahead(fs)
    phases = math.ceil(_TIMING_HZ / fs)
    rows = []
    for phase in range(phases + 1):
        # A difference stands for the instant half a sample before the later of its two samples.
        time_s = (np.arange(1 - half, half + 1) - 0.5 - phase / phases) / fs
        window = np.cos(np.pi / 2 * time_s * fs / (half + 1.5))
        taps = np.sinc(2 * _CUTOFF_HZ * time_s) * window
        taps /= taps.sum()
        hum = [wave(2 * np.pi * hz * time_s) for hz in _MAINS_HZ for wave in (np.cos, np.sin)]
        conditions = np.array([np.ones_like(time_s), time_s / _REACH_S, *hum])
        error = np.eye(len(conditions))[0] - conditions @ taps  # unit gain, no delay, no hum
        rows.append(taps + window * np.linalg.lstsq(conditions * window, error, rcond=1e-3)[0])
    return (np.pad(rows, ((0, 0), (-2 * half % LANES, 0))) * fs / RATE_HZ).astype(np.float32)


@kernel
def condition(samples: np.ndarray, steps: np.ndarray, taps: np.ndarray, states: np.ndarray, traces: np.ndarray) -> int:
    """Extends the trace and returns its end. `steps` begins with one filter length of earlier differences."""
    state, trace = states[0], traces[0]
    width = taps.shape[1]
    if state.hole or not _plain_steps(samples, steps[width:], state):
        _steps_around_holes(samples, steps[width:], state, trace)
    steps_from = state.count - width
    state.count += len(samples)
    _decimate(steps, steps_from, taps, state, trace)
    kept = steps[len(samples) :]
    for i in range(width):
        steps[i] = kept[i]
    return trace.end


@exact_helper
def _plain_steps(samples: np.ndarray, steps: np.ndarray, state: Record) -> bool:
    """The usual case, in a loop that vectorises. False if a sample needs more care."""
    steps[0] = samples[0] - state.last
    plain = abs(steps[0]) <= _LARGEST_STEP
    for i in range(len(samples) - 1):
        step = samples[i + 1] - samples[i]
        steps[i + 1] = step
        plain &= abs(step) <= _LARGEST_STEP
    if plain:
        state.last = samples[-1]
    return plain


@exact_helper
def _steps_around_holes(samples: np.ndarray, steps: np.ndarray, state: Record, trace: Record) -> None:
    for i in range(len(samples)):
        steps[i] = 0.0 if state.hole <= state.short_hole else np.nan
        if np.isfinite(samples[i]):
            step = samples[i] - state.last
            if state.hole <= state.short_hole and abs(step) <= _LARGEST_STEP:
                steps[i] = step
            state.last = samples[i]
            state.hole = 0
        else:
            state.hole += 1
            # Below the working rate, an input sample stands for more than one working sample.
            begin = int((state.count + i) / state.stride)
            for index in range(begin, max(begin + 1, int((state.count + i + 1) / state.stride))):
                trace.flags[index - trace.first] = MISSING


@helper
def _decimate(steps: np.ndarray, steps_from: int, taps: np.ndarray, state: Record, trace: Record) -> None:
    width, phases = taps.shape[1], len(taps) - 1
    ahead, hop = state.ahead, max(2, int(state.stride + 0.5))
    index, first, stride, count, quantum = trace.end, trace.first, state.stride, state.count, state.quantum
    while True:
        position = index * stride
        whole = int(position)
        if whole + ahead >= count:
            break
        row = int((position - whole) * phases + 0.5)
        start = whole + ahead + 1 - width - steps_from
        slope = dot(taps, row * width, steps, start, width)  # NaN at the edge of a gap, where hum would not cancel
        # Unsigned indices spare the check for negative ones.
        trace.slope[np.uint64(index - first)] = 0.0 if np.isnan(slope) else slope
        centre = whole + 1 - steps_from
        step = abs(steps[np.uint64(centre)])
        if step > 0:
            quantum = min(quantum, step)
        elif _travel(steps, centre, hop) == 0:
            beside = max(_travel(steps, centre - hop, hop), _travel(steps, centre + hop, hop))
            trace.flags[index - first] |= STILL | (CORNER if beside >= _CORNER_QUANTA * quantum else 0)
        index += 1
    trace.end, state.quantum = index, quantum


@exact_helper
def _travel(steps: np.ndarray, start: int, count: int) -> float:
    total = 0.0
    for i in range(start, start + count):
        total += abs(steps[i])
    return total
