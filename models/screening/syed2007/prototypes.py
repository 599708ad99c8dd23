"""A prototypical beat to see and to hear."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.ndimage import uniform_filter1d

from models.screening.syed2007.configurations import Stages
from models.screening.syed2007.intervals import BAND_TOPS_HZ, ENVELOPE_HZ, SOUND_HZ, STEP


@dataclass(frozen=True)
class Prototype:
    """`magnitudes` (band, time) is the beat at `times_s`, which count from R, or from the start of S1 without an ECG.

    `sounds` (band, time) is the same at `sound_hz`. `beats` of the recording's `of_beats` were merged. `peak` is the
    band and the time of the peak that the rule judged.
    """

    bands_hz: tuple[tuple[int, int], ...]
    times_s: np.ndarray
    magnitudes: np.ndarray
    sounds: np.ndarray
    sound_hz: int
    s1_s: float
    s2_s: float
    peak: tuple[int, float] | None
    beats: int
    of_beats: int

    @classmethod
    def of(cls, stages: Stages) -> Self:
        intervals, (members, magnitudes) = stages.intervals, stages.cluster
        times_s = (np.arange(magnitudes.shape[1]) - intervals.r) / ENVELOPE_HZ
        s2_s = float(times_s[intervals.s2])
        (peak,) = stages.peaks("SPTFC")
        return cls(
            tuple((top_hz // 2, top_hz) for top_hz in BAND_TOPS_HZ[: len(magnitudes)]),
            times_s,
            magnitudes,
            _sounds(stages),
            SOUND_HZ,
            float(times_s[magnitudes[0, : intervals.late_systole.start].argmax()]),
            s2_s,
            None if peak.row is None else (peak.row + 1, s2_s - peak.lead_ms / 1000),
            len(members),
            len(intervals),
        )


def _sounds(stages: Stages) -> np.ndarray:
    """Magnitudes cannot be heard, so they are laid on the oscillations of the real beat that is most like them."""
    intervals, (members, magnitudes) = stages.intervals, stages.cluster
    typical = members[np.abs(np.sqrt(intervals.bands[members]) - np.sqrt(magnitudes)).sum(axis=(1, 2)).argmin()]
    length = STEP * magnitudes.shape[1]
    # Cut, not stretched, which would change the pitch.
    at = round(intervals.times_s[typical, 0] * SOUND_HZ) + np.arange(length)
    waves = intervals.band_sounds.take(at, axis=1, mode="wrap")
    own = uniform_filter1d(np.abs(waves), 3 * STEP + 1)
    wanted = np.array([np.interp(np.arange(length) / STEP, np.arange(len(each)), each) for each in magnitudes])
    return wanted * waves / np.where(own > 0, own, np.inf)
