"""The paper's sample classifier: mitral regurgitation is a peak in systole that is not S2."""

from typing import NamedTuple

import numpy as np

from models.screening.syed2007.intervals import ENVELOPE_HZ

LEAD_MS = 20  # a peak at least this long before S2 is regurgitation
_ABOVE_DIASTOLE = 2  # in amplitude: 6 dB


class Peak(NamedTuple):
    """The paper's two features: how long before S2 the loudest peak comes, and the mean amplitude of systole over S2's.

    `row` is the one with that peak, and `None` where none has any.
    """

    lead_ms: float
    energy_ratio: float
    row: int | None


def loudest_peak(rows: np.ndarray, late_systole: slice, s2: int) -> Peak:
    """The largest value of each feature over the magnitudes `rows` (band, time).

    Departures: only the second half of systole is searched, since S1 is mostly the loudest peak of the whole and would
    flag nearly every heart. A band counts only if its peak stands clear of its level in diastole: the peak of a band
    that holds nothing but hiss falls anywhere.
    """
    start, stop = late_systole.start, late_systole.stop
    heard = np.flatnonzero(rows[:, start:stop].max(axis=1) > _ABOVE_DIASTOLE * np.median(rows[:, stop:], axis=1))
    if not len(heard):
        return Peak(0.0, 0.0, None)
    rows, lead = rows[heard], LEAD_MS * ENVELOPE_HZ // 1000
    leads_ms = 1000 * (s2 - start - rows[:, start:stop].argmax(axis=1)) / ENVELOPE_HZ
    at_s2 = rows[:, s2 - lead : stop].max(axis=1)
    ratios = rows[:, start : s2 - lead].mean(axis=1) / np.where(at_s2 > 0, at_s2, np.inf)
    return Peak(float(leads_ms.max()), float(ratios.max()), int(heard[leads_ms.argmax()]))
