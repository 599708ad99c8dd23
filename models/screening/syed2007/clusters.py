"""Clustering and cluster selection: a murmur that only some beats have must not be averaged away."""

import numpy as np

from models.screening.syed2007.intervals import MIN_INTERVALS, Intervals


def two_clusters(intervals: Intervals, admitted: np.ndarray) -> list[np.ndarray]:
    """The significant clusters among the beats `admitted`, by two-means on where each band peaks.

    Departures: the peaks are those of the stretch that the rule hears, since over the whole systole they tell only
    whether S1 or S2 is louder. If neither cluster is significant, the beats stay together.
    """
    from sklearn.cluster import KMeans

    peaks = intervals.bands[admitted][:, :, intervals.late_systole].argmax(axis=2).astype(float)
    if len(np.unique(peaks, axis=0)) < 2:
        return [admitted]
    labels = KMeans(2, n_init=5, random_state=0).fit_predict(peaks)
    clusters = [admitted[labels == label] for label in (0, 1)]
    return [cluster for cluster in clusters if len(cluster) >= MIN_INTERVALS] or [admitted]


def high_energy(bands: np.ndarray, intervals: Intervals) -> float:
    """What selects a cluster: its prototype's energy in systole, above the band of S1 and S2."""
    return float(np.square(bands[1:, intervals.systole]).sum())
