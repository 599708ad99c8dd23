"""The last hours of beats, averaged for drawing."""

from collections import deque

import numpy as np

from monitor.events import Beat

FIELDS = ("hr_bpm", "contractility", "s1_amplitude", "r_to_s1_ms")
SPANS_S = (60, 120, 180, 300, 420, 600, 900, 1200, 1800, 2700, 3600, 5400, 7200)
_BIN_S = 1.0


class Trends:
    def __init__(self) -> None:
        self._bins: deque[int] = deque(maxlen=round(SPANS_S[-1] / _BIN_S))
        self._sums: deque[np.ndarray] = deque(maxlen=self._bins.maxlen)

    def add(self, time_s: float, beat: Beat) -> None:
        values = np.array([getattr(beat, field) for field in FIELDS], float)
        at = int(time_s / _BIN_S)
        if not self._bins or self._bins[-1] != at:
            self._bins.append(at)
            self._sums.append(np.zeros((2, len(FIELDS))))
        self._sums[-1] += np.nan_to_num(values), np.isfinite(values)

    def columns(self, now_s: float, most: int) -> tuple[float, dict[str, np.ndarray]]:
        """The span shown, and for each field the means of its columns, NaN where there was no beat."""
        span_s = next((span_s for span_s in SPANS_S if now_s <= span_s), SPANS_S[-1])
        # No column is shorter than a slow beat, or it would be empty between two.
        column_s = max(span_s / most, 2.0)
        totals = np.zeros((most, 2, len(FIELDS)))
        if self._bins:
            at = (np.array(self._bins) * _BIN_S // column_s - now_s // column_s).astype(int) + most - 1
            shown = (at >= 0) & (at < most)
            np.add.at(totals, at[shown], np.array(self._sums)[shown])
        means = totals[:, 0] / np.where(totals[:, 1] > 0, totals[:, 1], np.nan)
        return column_s * most, dict(zip(FIELDS, means.T, strict=True))
