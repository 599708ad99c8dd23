"""The recent ECG at the working rate, which all stages share."""

import numpy as np

RATE_HZ = 120  # enough for the QRS, which has little energy above 40 Hz
HISTORY = 5 * RATE_HZ  # the furthest that any stage looks back
BATCH = 60 * RATE_HZ  # the most samples added between two runs of the stages
_AHEAD = RATE_HZ // 4  # missing samples are flagged before the filter has reached them
_SIZE = HISTORY + 2 * BATCH + _AHEAD

# Flags of a working sample, about the input samples that it stands for.
MISSING = 1
STILL = 2  # all equal
CORNER = 4  # still, next to a steep slope: the edge of a clipped stretch

TRACE = np.dtype(
    [
        ("first", "i8"),  # the stream index of element 0
        ("end", "i8"),  # the stream index of the next sample
        ("slope", "f4", _SIZE),  # of the low-passed ECG: free of its offset, and zero where it is missing
        ("band", "f4", _SIZE),  # the rectified QRS band
        ("envelope", "f4", _SIZE),
        ("flags", "u1", _SIZE),
    ],
    align=True,
)


def new_trace() -> np.ndarray:
    trace = np.zeros(1, TRACE)
    trace["first"] = -HISTORY
    return trace


def make_room(trace: np.ndarray) -> None:
    """Drops all but the history."""
    dropped = int(trace["end"][0] - trace["first"][0]) - HISTORY
    for name in ("slope", "band", "envelope", "flags"):
        values = trace[name][0]
        values[: HISTORY + _AHEAD] = values[dropped : dropped + HISTORY + _AHEAD]
    trace["flags"][0, HISTORY + _AHEAD :] = 0
    trace["first"] += dropped
