"""The best configuration of Amit et al. 2009, for one sound channel."""

from typing import Self

import numpy as np
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from dsp.align import align
from dsp.sound.channel import BAND_HZ, RATE_HZ
from dsp.sound.s1 import MARGIN_MS
from dsp.transforms import stockwell
from models.cluster_space import ClusterSpace


class Amit2009Classifier(ClassifierMixin, BaseEstimator):
    """Alignment, S-transform, cluster-distance space, discriminant analysis. Rows of `X` are cuts over `CUT_MS`.

    The paper does not say how far a beat may shift. A few ms take out the jitter of the R mark; more would also take
    out how early S1 comes, which is a sign of contractility.
    """

    def __init__(self, max_shift_ms: int = 3, n_clusters: int = 16, min_share: float = 0.05) -> None:
        self.max_shift_ms = max_shift_ms
        self.n_clusters = n_clusters
        self.min_share = min_share

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        self.classes_ = np.unique(y)
        self.reference_ = X[0, MARGIN_MS:-MARGIN_MS].astype(float)
        pictures = self._pictures(X)
        self.space_ = ClusterSpace(self.n_clusters, self.min_share).fit(pictures)
        # With equal priors this is the paper's rule: the nearest class centre by Mahalanobis distance.
        even = np.full(len(self.classes_), 1 / len(self.classes_))
        analysis = LinearDiscriminantAnalysis("lsqr", shrinkage=1e-4, priors=even)
        analysis.fit(self.space_.transform(pictures).astype(float), y)
        self.coef_, self.intercept_ = analysis.coef_, analysis.intercept_
        return self

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        scores = self.space_.transform(self._pictures(X)) @ self.coef_.T + self.intercept_
        if len(self.classes_) == 2:
            scores = np.column_stack((np.zeros(len(scores)), scores))
        return softmax(scores, axis=1)

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self.classes_[self.predict_proba(X).argmax(axis=1)]

    def _pictures(self, cuts: np.ndarray) -> np.ndarray:
        unused = MARGIN_MS - self.max_shift_ms
        windows = align(np.array(cuts[:, unused : cuts.shape[1] - unused], float), self.reference_)
        magnitudes = np.abs(stockwell(windows.astype(np.float32), RATE_HZ, BAND_HZ, step=2))
        return magnitudes.reshape(len(cuts), -1)
