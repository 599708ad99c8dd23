"""One patient's model: from a beat's sound to a stage."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from models.amit2009 import Amit2009Classifier
from models.calibration_set import MIN_BEATS, Cuts, Examples
from models.stage import Stage


class Verdict(NamedTuple):
    """`confidence` is the probability of the stage's level, so labels that share a level do not compete."""

    stage: Stage
    confidence: float


@dataclass(frozen=True)
class PatientModel:
    """`channels` names the sound channels, in order; a name is empty where the source had none.

    There are two classifiers a channel. `by_r` hears a beat against its R peak, and is empty where too few beats had
    one. `by_s1` needs no ECG, so that labels go on when a lead comes off.
    """

    method: str
    channels: tuple[str, ...]
    stages: tuple[Stage, ...]
    by_r: tuple[Amit2009Classifier, ...]
    by_s1: tuple[Amit2009Classifier, ...]

    @classmethod
    def fit(cls, method: str, channels: tuple[str, ...], examples: Examples) -> Self:
        def fit_each(cuts: np.ndarray, stage: np.ndarray) -> tuple[Amit2009Classifier, ...]:
            return tuple(Amit2009Classifier().fit(cuts[:, c], stage) for c in range(len(channels)))

        with_r = np.isfinite(examples.around_r[:, 0, 0])
        enough = np.bincount(examples.stage[with_r], minlength=len(examples.stages)).min() >= MIN_BEATS * 2 // 3
        by_r = fit_each(examples.around_r[with_r], examples.stage[with_r]) if enough else ()
        return cls(method, channels, examples.stages, by_r, fit_each(examples.around_s1, examples.stage))

    def classify(self, cuts: Cuts, usable: np.ndarray) -> Verdict:
        """A majority vote of the usable channels of one beat; their mean probability breaks a tie."""
        classifiers, cut = self.by_s1, cuts.around_s1
        if self.by_r and cuts.around_r is not None:
            classifiers, cut = self.by_r, cuts.around_r
        each = np.array([classifiers[c].predict_proba(cut[None, c])[0] for c in np.flatnonzero(usable)])
        mean = each.mean(axis=0)
        votes = np.bincount(each.argmax(axis=1), minlength=len(self.stages))
        stage = self.stages[np.argmax(votes + mean / 2)]
        return Verdict(stage, float(sum(p for p, s in zip(mean, self.stages, strict=True) if s.level == stage.level)))
