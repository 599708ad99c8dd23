"""The R detector's first stage: a polyphase FIR low-pass that resamples the ECG's slope to the working rate.

The result goes into `BUFFER`, the last few seconds of signal that all later stages read. The filter works on the
differences between samples. An offset then costs no precision, nothing rings at the start, and a jump across a gap can
be left out.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from dsp.native.kernels import Record, aligned_zeros, helper, inlined, layout
from dsp.native.simd import LANES, load, store, totals, where

RATE_HZ = 120  # enough for the QRS, which has little energy above 40 Hz
HISTORY = 5 * RATE_HZ  # the furthest that any stage looks back
LOWEST_HZ = 80  # of the input: below this, the QRS band is not all there
PIECE = 2048  # input samples that go through the stages at once: few enough to stay in the fastest cache
BATCH = PIECE * RATE_HZ // LOWEST_HZ + 1  # the most working samples that they make
_AHEAD = RATE_HZ // 4  # missing samples are flagged before the filter has reached them
STEP = 32  # samples taken at once; what a last step writes beyond the end is written again before it is used
_SIZE = HISTORY + BATCH + _AHEAD + STEP

# Flags of a working sample, about the input samples that it stands for.
MISSING = 1
FLAT = 2  # all equal
CORNER = 4  # flat, next to a steep slope: the edge of a clipped stretch

BUFFER = layout(
    [
        ("first", "i8"),  # the stream index of element 0
        ("end", "i8"),  # the stream index of the next sample
        ("slope", "f4", _SIZE),  # of the low-passed ECG: free of its offset, and zero where it is missing
        ("band", "f4", _SIZE),  # the rectified QRS band
        ("envelope", "f4", _SIZE),
        ("flags", "u1", _SIZE),
    ]
)


@helper
def make_room(buffer: Record, count: int) -> None:
    """Drops all but the last `HISTORY` samples from the buffer, if `count` more would not fit."""
    dropped = buffer.end - buffer.first - HISTORY
    if dropped + count <= BATCH:
        return
    for at in range(0, HISTORY + _AHEAD, STEP):
        store(buffer.slope, at, load(buffer.slope, dropped + at, STEP))
        store(buffer.band, at, load(buffer.band, dropped + at, STEP))
        store(buffer.envelope, at, load(buffer.envelope, dropped + at, STEP))
        store(buffer.flags, at, load(buffer.flags, dropped + at, STEP))
    for i in range(HISTORY + _AHEAD, _SIZE):
        buffer.flags[i] = 0
    buffer.first += dropped


_CUTOFF_HZ = 34.0
_REACH_S = 0.033  # the filter's look-ahead
_MAINS_HZ = (50.0, 60.0)
_TIMING_HZ = 8000  # taps are tabulated for instants this finely spaced


def look_ahead(fs: float) -> int:
    """The filter's look-ahead in input samples. At low rates the zeros at the mains frequencies need a longer one."""
    return max(round(_REACH_S * fs), 5)


@lru_cache(maxsize=8)
def design_taps(fs: float) -> np.ndarray:
    """Windowed-sinc low-pass taps with exact zeros at 50 and 60 Hz: one row for each phase between two samples."""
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
    table = aligned_zeros((len(rows), 2 * half + -2 * half % LANES), np.float32)
    table[:, -2 * half :] = np.array(rows) * fs / RATE_HZ
    return table


_SHORT_HOLE_S = 0.025  # a QRS keeps its shape across a hole this short
_LARGEST_STEP = np.float32(1e30)  # sums of steps must stay finite in float32
_POINT = 32  # bits of a position that lie after the point
_ONE = 1 << _POINT
_SQUARE = LANES**2
_CORNER_QUANTA = 12  # a rounded peak that looks flat after quantisation falls off by less within one working sample

CONDITIONER = layout(
    [
        ("fs", "f8"),
        ("stride", "i8"),  # from one working sample to the next, in fixed-point input samples
        ("position", "i8"),  # of the next working sample, in the same unit, from input sample `count`
        ("ahead", "i8"),  # input samples that the filter looks ahead
        ("short_hole", "i8"),
        ("count", "i8"),  # input samples so far
        ("hole", "i8"),  # length of the present run of missing samples
        ("last", "f4"),  # the last valid sample
        ("quantum", "f4"),  # the least movement seen: the converter's resolution
        ("sums", "f4", _SQUARE),  # scratch space
    ]
)


def start_conditioner(state: np.ndarray, fs: float) -> None:
    """Initialises a zeroed `CONDITIONER` record for input at `fs`."""
    state["fs"], state["stride"], state["ahead"] = fs, math.ceil(fs / RATE_HZ * _ONE), look_ahead(fs)
    state["short_hole"] = math.ceil(_SHORT_HOLE_S * fs)
    state["hole"], state["quantum"] = state["short_hole"] + 1, np.inf


def new_steps(taps: np.ndarray) -> np.ndarray:
    """The filter's input array: one filter length of earlier differences, a piece of new ones, and spare lanes."""
    return np.full(3 * taps.shape[1] + PIECE, np.nan, np.float32)


@helper
def condition(state: Record, buffer: Record, taps: np.ndarray, steps: np.ndarray, piece: np.ndarray) -> None:
    """Filters a piece of input, and appends every working sample that it completes to the buffer."""
    make_room(buffer, int(len(piece) * RATE_HZ / state.fs) + 1)
    width = taps.shape[1]
    if state.hole or not _plain_steps(piece, steps[width:], state):
        _steps_around_holes(piece, steps[width:], state, buffer)
    state.count += len(piece)
    state.position -= len(piece) * _ONE
    _decimate(steps, width + len(piece), taps, state, buffer)
    for i in range(0, width, LANES):
        store(steps, i, load(steps, len(piece) + i, LANES))


@helper
def arrival_s(state: Record, buffer: Record, index: int) -> float:
    """The time of the input sample that completes a working sample."""
    position = state.position + (index - buffer.end) * state.stride
    return (state.count + (position >> _POINT) + state.ahead) / state.fs


@helper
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


@helper
def _steps_around_holes(samples: np.ndarray, steps: np.ndarray, state: Record, buffer: Record) -> None:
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
            begin = int((state.count + i) * RATE_HZ / state.fs)
            for index in range(begin, max(begin + 1, int((state.count + i + 1) * RATE_HZ / state.fs))):
                buffer.flags[index - buffer.first] = MISSING


@helper
def _decimate(steps: np.ndarray, length: int, taps: np.ndarray, state: Record, buffer: Record) -> None:
    width, stride = taps.shape[1], state.stride
    count = max(0, -((state.position + state.ahead * _ONE) // stride))  # all whose look-ahead has come
    at = buffer.end - buffer.first
    position = state.position + (length + 1) * _ONE  # in `steps`, of the step that follows the working sample
    _flag_flat(steps, position, buffer.flags[at : at + count], state)
    position += (state.ahead - width) * _ONE
    for group in range(0, count, LANES):
        for lane in range(LANES):
            # No filter is shorter than two vectors. Taking those outside the loop halves the time at usual rates.
            sums, j = _products(steps, position, taps, 0) + _products(steps, position, taps, LANES), 2 * LANES
            while j < width:
                sums += _products(steps, position, taps, j)
                j += LANES
            store(state.sums, lane * LANES, sums)
            position += stride
        slope = totals(load(state.sums, 0, _SQUARE))
        store(buffer.slope, at + group, where(slope >= slope, slope, 0))  # NaN by a gap, where hum would not cancel
    buffer.end += count
    state.position += count * stride


@inlined
def _products(steps: np.ndarray, position: int, taps: np.ndarray, start: int) -> Any:
    row = ((position & (_ONE - 1)) * (len(taps) - 1) + _ONE // 2) >> _POINT
    return load(taps, row * taps.shape[1] + start, LANES) * load(steps, (position >> _POINT) + start, LANES)


@helper
def _flag_flat(steps: np.ndarray, position: int, flags: np.ndarray, state: Record) -> None:
    stride, quantum, hop = state.stride, state.quantum, max(2, int(state.fs / RATE_HZ + 0.5))
    for i in range(len(flags)):
        at = (position + i * stride) >> _POINT
        # Three of the hop's steps rule out nearly every sample. Unsigned indices spare the check for negative ones.
        moved = abs(steps[np.uint64(at)]) + abs(steps[np.uint64(at + 1)]) + abs(steps[np.uint64(at + hop - 1)])
        if moved < quantum:
            if moved:
                quantum = moved
            elif not _travel(steps, at, hop):
                beside = max(_travel(steps, at - hop, hop), _travel(steps, at + hop, hop))
                flags[i] |= FLAT | (CORNER if beside >= _CORNER_QUANTA * quantum else 0)
    state.quantum = quantum


@inlined
def _travel(steps: np.ndarray, start: int, count: int) -> float:
    travel = 0.0
    for i in range(start, start + count):
        travel += abs(steps[i])
    return travel
