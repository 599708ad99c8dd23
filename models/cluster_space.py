"""Amit et al.'s cluster-distance space: a beat is described by how far it lies from the patient's usual beats."""

from typing import Self

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform
from sklearn.base import BaseEstimator, TransformerMixin


class ClusterSpace(TransformerMixin, BaseEstimator):
    """Ward clustering under correlation distance; `transform` gives the distances to the significant centres.

    Departures from the paper:
    - Ward's criterion needs Euclidean geometry, so beats are first standardised (zero mean, unit length). Half their
      squared distance is then exactly the correlation distance.
    - A centre's weights, `1 - D` to the cluster's mean, are kept from going negative and normalised.
    """

    def __init__(self, n_clusters: int = 16, min_share: float = 0.05) -> None:
        self.n_clusters = n_clusters
        self.min_share = min_share

    def fit(self, X: np.ndarray, y: object = None) -> Self:
        beats = _standardise(X)
        distances = np.sqrt(np.maximum(2 - 2 * squareform(beats @ beats.T, checks=False), 0))
        clusters = hierarchy.fcluster(hierarchy.ward(distances), self.n_clusters, "maxclust")
        names, sizes = np.unique(clusters, return_counts=True)
        significant = names[sizes >= min(self.min_share * len(beats), sizes.max())]
        self.centres_ = _standardise(np.array([_centre(beats[clusters == name]) for name in significant]))
        return self

    def transform(self, X: np.ndarray) -> np.ndarray:
        return 1 - _standardise(X) @ self.centres_.T


def _standardise(rows: np.ndarray) -> np.ndarray:
    centred = rows - rows.mean(axis=-1, keepdims=True)
    return centred / np.maximum(np.linalg.norm(centred, axis=-1, keepdims=True), 1e-30)


def _centre(members: np.ndarray) -> np.ndarray:
    similarity = members @ _standardise(members.mean(axis=0))
    return np.average(members, axis=0, weights=np.maximum(similarity, 1e-6))
