"""The part of an auscultation that a classifier may hear: whole cycles, without offset, unit or missing samples."""

from typing import NamedTuple, Self

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured
from scipy.signal import resample_poly

from models.screening import auscultation

RATE_HZ = 2000  # that of the CinC recordings
_EDGES = ["s1_s", "systole_s", "s2_s", "diastole_s", "end_s"]


class Cycles(NamedTuple):
    """`edges_s` has a row a cycle: the starts of its four states, and its end. `good` is the quality of its S1."""

    sound: np.ndarray
    edges_s: np.ndarray
    good: np.ndarray

    @classmethod
    def of(cls, heard: auscultation.Auscultation) -> Self:
        """Holes are closed only so that filters can run: no cycle that is kept holds one."""
        present = np.isfinite(heard.sound)
        edges_s = structured_to_unstructured(heard.cycles[_EDGES]).reshape(-1, len(_EDGES))
        bounds = np.rint(auscultation.RATE_HZ * edges_s[:, [0, -1]]).astype(int)
        whole = np.array([0 <= start < end <= len(present) and present[start:end].all() for start, end in bounds], bool)
        if not whole.any():
            return cls(np.empty(0), edges_s[whole], whole[whole])
        sound = heard.sound.astype(np.float64)
        if not present.all():
            sound[~present] = np.interp(np.flatnonzero(~present), np.flatnonzero(present), sound[present])
        sound = resample_poly(sound - sound[present].mean(), RATE_HZ, auscultation.RATE_HZ, padtype="edge")
        return cls(sound / (sound.std() or 1), edges_s[whole], heard.cycles["good"][whole])

    def inside(self, length: int, rate_hz: float) -> np.ndarray:
        """Which of `length` frames lie in a cycle."""
        mask = np.zeros(length, bool)
        for start, end in np.rint(rate_hz * self.edges_s[:, [0, -1]]).astype(int):
            mask[start:end] = True
        return mask
