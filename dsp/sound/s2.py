"""The second heart sound, where an ECG gives the beat."""

import numpy as np

from dsp.history import History
from dsp.sound.envelope import REACH_MS, envelope
from dsp.sound.measures import find_peak

# S2 peaks this long after R: from a child at full effort to the slowest heart.
SEARCH_MS = (150, 560)
BEFORE_NEXT_MS = 20  # the next beat's S1 can start this long before its R peak
_STEP_MS = 5
_AFTER_R_MS = np.arange(*SEARCH_MS, _STEP_MS)
_AFTER_S1_MS = 100  # S1 has died away by then
_SYSTOLE_SPREAD = 0.16  # between people, as a share of the usual length
_AFTER_T_MS, _T_SPREAD_MS = 90, 60  # Syed et al. search the 150 ms after the T wave's peak
_T_DOUBT = 0.4  # the weight left where the T wave says no, since some leads hardly show it
_MEMORY = 0.8  # the running systole follows about five beats
_BEAT_TO_BEAT_MS = 30  # breathing moves S2 less than this
_MIN_PROMINENCE = 1.15  # over the quiet parts of the search; below it no S2 is heard


def usual_systole_ms(rr_s: float | None) -> float:
    """From R to S2's peak. Like the QT interval, it goes with the root of the cycle, until the heart is very slow."""
    return 385 * float(np.sqrt(min(rr_s or 0.8, 1.25)))


def t_search_ms(usual_ms: float, until_ms: int) -> tuple[int, int]:
    """Where the T wave's peak can lie, counted from R like `until_ms`."""
    return round(0.4 * usual_ms), min(round(1.15 * usual_ms), until_ms)


def is_audible(band: History, s1_ms: int, s2_ms: int) -> bool:
    """Whether a peak rises above the quiet parts of the systole before it."""
    loudness = envelope(band.read(s1_ms - REACH_MS, s2_ms + REACH_MS + 1))
    return len(loudness) > 0 and bool(loudness[-1] >= _MIN_PROMINENCE * np.quantile(loudness, 0.1))


class S2Finder:
    """After Syed et al. 2007: S2 follows the T wave, and lies near the patient's own length of systole.

    Departures: that length is a running one, from the mean envelope of the last few beats, so that it is causal and
    follows exercise; and the T wave and the heart rate weigh the search instead of bounding it.
    """

    def __init__(self) -> None:
        self._mean = np.zeros(len(_AFTER_R_MS))

    def find(
        self, band: History, r_ms: int, s1_ms: int, until_ms: int, usual_ms: float, t_ms: int | None
    ) -> int | None:
        """S2's peak, between S1 and `until_ms`. `usual_ms` and the T wave's peak `t_ms` count from R."""
        first = r_ms + SEARCH_MS[0] - REACH_MS
        loudness = envelope(band.read(first, min(until_ms, r_ms + SEARCH_MS[1]) + REACH_MS), _STEP_MS)
        after_r_ms = _AFTER_R_MS[: len(loudness)]
        allowed = (after_r_ms >= s1_ms - r_ms + _AFTER_S1_MS) & (loudness > 0)
        if not allowed.any():
            return None
        quiet = np.quantile(loudness[allowed], 0.25)
        rise = np.where(allowed, np.log(np.fmax(loudness / quiet, 1)), 0)
        self._mean *= _MEMORY
        self._mean[: len(rise)] += rise

        weight = _bell(after_r_ms, usual_ms, _SYSTOLE_SPREAD * usual_ms)
        if t_ms is not None:
            weight *= _T_DOUBT + _bell(after_r_ms, t_ms + _AFTER_T_MS, _T_SPREAD_MS)
        systole_ms = after_r_ms[np.argmax(self._mean[: len(rise)] * weight * allowed)]
        best = np.argmax(rise * _bell(after_r_ms, systole_ms, _BEAT_TO_BEAT_MS))
        # The weights only choose the hill; its top is the sound's own.
        while 0 < best < len(rise) - 1 and rise[best] < max(rise[best - 1], rise[best + 1]):
            best += 1 if rise[best + 1] > rise[best - 1] else -1
        if rise[best] < np.log(_MIN_PROMINENCE) or after_r_ms[best] < systole_ms - 2 * _BEAT_TO_BEAT_MS:
            return None
        near_ms = r_ms + int(after_r_ms[best])
        return find_peak(band, near_ms - _STEP_MS, min(near_ms + _STEP_MS, until_ms))


def _bell(x: np.ndarray, centre: float, spread: float) -> np.ndarray:
    return np.exp(-0.5 * ((x - centre) / spread) ** 2)
