"""The framework of Amit et al. 2009, for one sound channel. Rows of `X` are cuts over `CUT_MS`."""

from typing import Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin

from models.cluster_space import ClusterSpace
from models.recipe import Distance, Representation, Rule
from models.representations import BeatPictures
from models.rules import Discriminant, NeighbourMean, NeighbourVote, ProbabilityClassifier

RULES = {Rule.DA: Discriminant, Rule.KNN: NeighbourVote}


class Amit2009Classifier(ProbabilityClassifier):
    """Alignment, a representation, the cluster-distance space, and a rule. The defaults are the paper's best."""

    def __init__(
        self,
        representation: str = Representation.STOCKWELL,
        distance: str = Distance.CORRELATION,
        classifier: str = Rule.DA,
        max_shift_ms: int = 1,
    ) -> None:
        self.representation = representation
        self.distance = distance
        self.classifier = classifier
        self.max_shift_ms = max_shift_ms

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        self.pictures_ = BeatPictures(self.representation, self.max_shift_ms)
        self.space_ = ClusterSpace(self.distance)
        self.rule_ = RULES[Rule(self.classifier)]().fit(self.space_.fit_transform(self.pictures_.fit_transform(X)), y)
        self.classes_ = self.rule_.classes_
        return self

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        return self.assess(X)[0]

    def assess(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The probabilities, and whether each beat falls in an insignificant cluster."""
        pictures = self.pictures_.transform(X)
        return self.rule_.predict_proba(self.space_.transform(pictures)), self.space_.predict(pictures) < 0


class Amit2009Regressor(RegressorMixin, BaseEstimator):
    """Breathing pressure, from the five nearest beats in the cluster-distance space."""

    def __init__(
        self,
        representation: str = Representation.STOCKWELL,
        distance: str = Distance.CORRELATION,
        max_shift_ms: int = 1,
    ) -> None:
        self.representation = representation
        self.distance = distance
        self.max_shift_ms = max_shift_ms

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        self.pictures_ = BeatPictures(self.representation, self.max_shift_ms)
        self.space_ = ClusterSpace(self.distance)
        self.rule_ = NeighbourMean().fit(self.space_.fit_transform(self.pictures_.fit_transform(X)), y)
        return self

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self.rule_.predict(self.space_.transform(self.pictures_.transform(X)))
