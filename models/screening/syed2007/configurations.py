"""The stages chained, in each of the seven ways of the paper's figure 5."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from models.screening.syed2007.clusters import high_energy, two_clusters
from models.screening.syed2007.intervals import ENVELOPE_HZ, Intervals, select
from models.screening.syed2007.merging import merge
from models.screening.syed2007.rule import Peak, loudest_peak

# S: selected beats. BB: beat by beat. P: prototypical beat. T: time domain. TF: time and frequency. C: clustering.
CONFIGURATIONS = ("BBT", "SBBT", "BBTF", "SBBTF", "SBBTFC", "SPTF", "SPTFC")
_WARP = round(0.015 * ENVELOPE_HZ)  # with R and S2 already aligned, a sound wanders no further between beats


class Cluster(NamedTuple):
    members: np.ndarray
    bands: np.ndarray


class Stages:
    """Each stage runs when it is first needed."""

    def __init__(self, intervals: Intervals) -> None:
        self.intervals = intervals

    @cached_property
    def admitted(self) -> np.ndarray:
        return select(self.intervals)

    @cached_property
    def cluster(self) -> Cluster:
        """The selected one, with its prototypical beat."""
        clusters = [self._merged(members) for members in two_clusters(self.intervals, self.admitted)]
        return max(clusters, key=lambda cluster: high_energy(cluster.bands, self.intervals))

    def peaks(self, configuration: str) -> list[Peak]:
        """One for each beat that the configuration judges, or for its prototype. Bands count from the second."""
        intervals = self.intervals
        if configuration == "SPTFC":
            beats = self.cluster.bands[None, 1:]
        elif configuration == "SPTF":
            beats = self._merged(self.admitted).bands[None, 1:]
        else:
            beats = intervals.bands[:, 1:] if "TF" in configuration else intervals.amplitudes[:, None]
            if configuration.startswith("S"):
                beats = beats[self.cluster.members if configuration.endswith("C") else self.admitted]
        return [loudest_peak(beat, intervals.late_systole, intervals.s2) for beat in beats]

    def _merged(self, members: np.ndarray) -> Cluster:
        return Cluster(members, merge(self.intervals.bands[members], _WARP))
