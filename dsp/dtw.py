"""Dynamic time warping within a Sakoe-Chiba band.

A sequence has the shape (time,) or (time, dimensions). `band` is how far the path may stray from the diagonal, as a
share of the longer length: 0 allows no warping and 1 any. The distance is the root of the least sum of squared
differences, and NaN where a sequence holds a value that is not finite.
"""

import numpy as np
from numba import njit

# A cell waits for its left neighbour, so one pair cannot be vectorised; this many pairs side by side can.
_LANES = 64


def dtw_distance(a: np.ndarray, b: np.ndarray, band: float = 0.1) -> float:
    return float(dtw_distances(np.asarray(a)[None], np.asarray(b)[None], band)[0])


def dtw_path(a: np.ndarray, b: np.ndarray, band: float = 0.1) -> np.ndarray:
    """Rows of (index in `a`, index in `b`), from the first samples to the last."""
    a, b = _stack(np.asarray(a)[None]), _stack(np.asarray(b)[None])
    if not (np.isfinite(a).all() and np.isfinite(b).all()):
        raise ValueError("a sequence with missing values has no warping path: cut them out first")
    table = np.empty((a.shape[1] + 1, b.shape[1] + 1, 1))
    _accumulate(_lanes(a), _lanes(b), *_limits(a, b, band), table)
    return _trace(table[:, :, 0])


def dtw_distances(a: np.ndarray, b: np.ndarray, band: float = 0.1) -> np.ndarray:
    """From each `a[k]` to `b[k]`."""
    if len(a) != len(b):
        raise ValueError(f"{len(a)} sequences cannot be paired with {len(b)}: use dtw_matrix for all pairs")
    return _between(_stack(a), _stack(b), np.arange(len(a)), np.arange(len(b)), band)


def dtw_matrix(a: np.ndarray, b: np.ndarray | None = None, band: float = 0.1) -> np.ndarray:
    """From every `a[i]` to every `b[j]`, or among `a`."""
    a = _stack(a)
    if b is not None:
        rows, columns = np.indices((len(a), len(b))).reshape(2, -1)
        return _between(a, _stack(b), rows, columns, band).reshape(len(a), len(b))
    matrix = np.zeros((len(a), len(a)))
    rows, columns = np.triu_indices(len(a), 1)
    matrix[rows, columns] = matrix[columns, rows] = _between(a, a, rows, columns, band)
    return matrix


def _between(a: np.ndarray, b: np.ndarray, rows: np.ndarray, columns: np.ndarray, band: float) -> np.ndarray:
    limits = _limits(a, b, band)
    sums = np.empty(len(rows))
    for start in range(0, len(rows), _LANES):
        batch = slice(start, start + _LANES)
        table = np.empty((2, b.shape[1] + 1, len(rows[batch])))
        _accumulate(_lanes(a[rows[batch]]), _lanes(b[columns[batch]]), *limits, table)
        sums[batch] = table[a.shape[1] % 2, -1]
    whole = np.isfinite(a).all(axis=(1, 2))[rows] & np.isfinite(b).all(axis=(1, 2))[columns]
    return np.sqrt(np.where(whole, sums, np.nan))


def _stack(sequences: np.ndarray) -> np.ndarray:
    stack = np.asarray(sequences, np.float64)
    if stack.ndim not in (2, 3) or 0 in stack.shape[1:]:
        raise ValueError(f"a sequence must be (time,) or (time, dimensions) and not empty, not {stack.shape[1:]}")
    return stack[:, :, None] if stack.ndim == 2 else stack


def _lanes(stack: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(stack.transpose(1, 2, 0))


def _limits(a: np.ndarray, b: np.ndarray, band: float) -> tuple[np.ndarray, np.ndarray]:
    """Each row's first column and the one after its last: the cells that the diagonal crosses, and those near."""
    if a.shape[2] != b.shape[2]:
        raise ValueError(f"sequences of {a.shape[2]} and {b.shape[2]} dimensions cannot be compared")
    if not band >= 0:
        raise ValueError(f"band is a share of the length, from 0 to 1, not {band}")
    n, m = a.shape[1], b.shape[1]
    reach, row = round(min(band, 1) * max(n, m)), np.arange(n)
    if n > m:  # the same band as with the two swapped
        first, stop = _limits(b, a, band)
        return np.searchsorted(stop, row, "right"), np.searchsorted(first, row, "right")
    return np.maximum(row * m // n - reach, 0), np.minimum((row + 1) * m // n + reach, m)


@njit(cache=True, nogil=True, fastmath={"contract"})
def _accumulate(a: np.ndarray, b: np.ndarray, first: np.ndarray, stop: np.ndarray, table: np.ndarray) -> None:
    """`a` and `b` are (time, dimensions, pairs). `table` has a border, and either two rows, used in turn, or all."""
    dimensions, lanes = a.shape[1:]
    cost = np.zeros(lanes)
    table[:] = np.inf
    table[0, 0] = 0
    for i in range(len(a)):
        above, here = table[i % len(table)], table[(i + 1) % len(table)]
        here[first[i]] = np.inf
        for j in range(first[i], stop[i]):
            for dimension in range(1, dimensions):
                for k in range(lanes):
                    step = a[i, dimension, k] - b[j, dimension, k]
                    cost[k] = step * step + (cost[k] if dimension > 1 else 0.0)
            for k in range(lanes):
                step = a[i, 0, k] - b[j, 0, k]
                here[j + 1, k] = step * step + cost[k] + min(above[j, k], above[j + 1, k], here[j, k])


@njit(cache=True, nogil=True)
def _trace(table: np.ndarray) -> np.ndarray:
    i, j = table.shape[0] - 1, table.shape[1] - 1
    path = np.empty((i + j, 2), np.int64)
    at = len(path)
    while True:
        at -= 1
        path[at, 0], path[at, 1] = i - 1, j - 1
        if i == 1 and j == 1:
            return path[at:]
        if i > 1 and j > 1 and table[i - 1, j - 1] <= min(table[i - 1, j], table[i, j - 1]):
            i, j = i - 1, j - 1
        elif j == 1 or (i > 1 and table[i - 1, j] <= table[i, j - 1]):
            i -= 1
        else:
            j -= 1
