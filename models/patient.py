"""One patient's model: from a beat's sound to a stage."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from models.amit2009 import Amit2009Classifier
from models.calibration_set import Examples
from models.stage import Stage


class Verdict(NamedTuple):
    """`confidence` is the probability of the stage's level, so labels that share a level do not compete."""

    stage: Stage
    confidence: float


@dataclass(frozen=True)
class PatientModel:
    """`channels` names the sound channels, in order; a name is empty where the source had none."""

    method: str
    channels: tuple[str, ...]
    stages: tuple[Stage, ...]
    classifiers: tuple[Amit2009Classifier, ...]

    @classmethod
    def fit(cls, method: str, channels: tuple[str, ...], examples: Examples) -> Self:
        fitted = (Amit2009Classifier().fit(examples.cuts[:, c], examples.stage) for c in range(len(channels)))
        return cls(method, channels, examples.stages, tuple(fitted))

    def classify(self, cuts: np.ndarray, usable: np.ndarray) -> Verdict:
        """A majority vote of the usable channels of one beat; their mean probability breaks a tie."""
        each = np.array([self.classifiers[c].predict_proba(cuts[None, c])[0] for c in np.flatnonzero(usable)])
        mean = each.mean(axis=0)
        votes = np.bincount(each.argmax(axis=1), minlength=len(self.stages))
        stage = self.stages[np.argmax(votes + mean / 2)]
        return Verdict(stage, float(sum(p for p, s in zip(mean, self.stages, strict=True) if s.level == stage.level)))
