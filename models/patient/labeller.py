"""Labels one beat after another with a patient model, carrying evidence between them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from models.estimators.amit2009 import Amit2009Classifier
from models.estimators.shape import ShapeClassifier
from models.patient.breathing import MAX_BEAT_GAP_S, BreathTracker
from models.patient.calibration_set import MIN_BEATS
from models.patient.channel_model import ChannelModel, mean_features
from models.patient.evidence import StageFilter
from models.patient.familiarity import OUTSIDE, UNFAMILIAR, Familiarity
from models.patient.features import LOUDNESS, S2_LOUDNESS, SHAPE, beat_features
from models.patient.model import PatientModel
from models.patient.prediction import Prediction, StageEstimate
from models.patient.stage import Stage
from models.patient.trend import GainTracker, Smoother, with_interval
from models.patient.windows import BeatWindows, ChannelState

_PAPER_NOISY_CHANNELS = 2  # Amit et al. exclude a beat that is noisy in more channels than this
_DROWNED = 1.4  # as a `KnownShapes.difference`: a noisy beat that lies further off shows the noise and not the heart
_HOLD_S = 4.0  # how long the trend outlasts the last beat that said anything
_NOISE_MEMORY, _NOISY_SHARE = 0.85, 0.25  # a strange sound is put down to noise if this share of recent beats was


class _Heard(NamedTuple):
    """What one channel says of a beat. `values` are the index and the estimate, NaN where the model has none."""

    evidence: np.ndarray | None
    values: np.ndarray


class BeatLabeller:
    """Labels the beats of one patient. The model may change from beat to beat, as it does during calibration.

    `shifts` is what `rebaseline` has found: for each alignment and channel, the offset to take from its features.
    """

    def __init__(self) -> None:
        self.shifts: dict[tuple[bool, int], np.ndarray] = {}
        self._baseline_rows: dict[tuple[bool, int], list[np.ndarray]] | None = None
        self._model: PatientModel | None = None
        self.start_stream()

    def start_stream(self) -> None:
        """Forgets the beats so far, but not a new baseline."""
        self._time_s = self._informed_s = -math.inf
        self._by_r = False
        self._breathing = BreathTracker()
        self._gains: dict[int, GainTracker] = defaultdict(GainTracker)
        self._last = Prediction()

    def rebaseline(self) -> None:
        """Takes the next good beats for the baseline, and from then on allows for how they differ from its own."""
        self._baseline_rows = defaultdict(list)

    @property
    def rebaselining(self) -> bool:
        return self._baseline_rows is not None

    def forget_baseline(self) -> None:
        self.shifts, self._baseline_rows = {}, None

    def label(
        self, model: PatientModel, windows: BeatWindows, states: Sequence[ChannelState], typical: bool = True
    ) -> Prediction:
        """The prediction for a beat, given each channel's state. A beat that is not `typical` moves no trend."""
        by_r = windows.around_r is not None and bool(model.by_r)
        self._follow(model, by_r, windows.time_s)
        cuts = windows.around_r if by_r and windows.around_r is not None else windows.around_s1
        own = [each for each in (model.by_r if by_r else model.by_s1) if states[each.channel] != "absent"]
        self._noisy_share += (1 - _NOISE_MEMORY) * (("clear" not in states) - self._noisy_share)
        if not own:
            self._last = Prediction(withheld="noise")
            return self._last
        breath, depth_evidence = self._breathing.push(own, cuts, windows.time_s)
        prediction = Prediction()
        if own[0].levels_ is not None:
            rows = self._features(own, windows)
            if self._baseline_rows is not None:
                self._learn_baseline(model, rows, typical and all(state == "clear" for state in states))
                self._last = Prediction()
                return self._last
            heard = {each.channel: self._hear(model, each, rows, states[each.channel], typical) for each in own}
            prediction = self._combine(model, own[0], heard, depth_evidence)
        self._last = prediction
        if isinstance(own[0].classifier_, Amit2009Classifier):
            prediction = _by_vote(model, own, cuts)._replace(estimate=prediction.estimate)
        return prediction if prediction.withheld in ("noise", "noisy_cluster") else prediction._replace(breath=breath)

    def carry(self, time_s: float) -> Prediction:
        """For a beat that the end of a recording cuts short: what the beats just before it had earned."""
        last = self._last if time_s - self._time_s <= MAX_BEAT_GAP_S else Prediction()
        return last._replace(verdict=last.verdict and last.verdict._replace(alone=None))

    def _follow(self, model: PatientModel, by_r: bool, time_s: float) -> None:
        """Starts afresh whatever a pause, a new model or a change of alignment has made stale."""
        if interrupted := not 0 < time_s - self._time_s <= MAX_BEAT_GAP_S:
            self._filter, self._noisy_share = StageFilter(), 0.0
        if interrupted or model is not self._model or by_r != self._by_r:
            self._restart_trend()
        if model is not self._model:
            self._gains.clear()
        self._smoother.note_beat(time_s)
        self._model, self._by_r, self._time_s = model, by_r, time_s

    def _restart_trend(self) -> None:
        self._familiarity: dict[int, Familiarity] = defaultdict(Familiarity)
        self._smoother = Smoother()

    def _features(self, own: list[ChannelModel], windows: BeatWindows) -> dict[tuple[bool, int], np.ndarray]:
        """The beat's row for each alignment that it has, and each channel."""
        keys = [(by_r, each.channel) for by_r in {False, self._by_r} for each in own]
        aligned: dict[bool, Any] = {True: windows.around_r, False: windows.around_s1}
        cuts = np.array([aligned[by_r][channel] for by_r, channel in keys])
        rows = beat_features(cuts, np.array(windows.systole), np.array([by_r for by_r, _ in keys]))
        return dict(zip(keys, rows, strict=True))

    def _learn_baseline(self, model: PatientModel, rows: dict[tuple[bool, int], np.ndarray], good: bool) -> None:
        assert self._baseline_rows is not None
        for key, row in rows.items() if good else ():
            self._baseline_rows[key].append(row)
        if max(map(len, self._baseline_rows.values()), default=0) >= MIN_BEATS:
            self.shifts = {
                (by_r, channel): np.nan_to_num(
                    mean_features(np.array(each)) - (model.by_r if by_r else model.by_s1)[channel].baseline_
                )
                for (by_r, channel), each in self._baseline_rows.items()
            }
            self._baseline_rows, self._filter = None, StageFilter()
            self._gains.clear()
            self._restart_trend()

    def _hear(
        self,
        model: PatientModel,
        own: ChannelModel,
        rows: dict[tuple[bool, int], np.ndarray],
        state: ChannelState,
        typical: bool,
    ) -> _Heard | None:
        """What one channel says of the beat, or `None` where it is drowned in noise or the beat is not typical.

        With an R peak both alignments are used, so that a peak that has slipped does not pass for another heart.
        """
        if not typical:
            return None
        aligned = [own, model.by_s1[own.channel]] if own.by_r else [own]
        shifted = [rows[key] - self.shifts.get(key, 0.0) for key in ((each.by_r, each.channel) for each in aligned)]
        pairs, familiarity = list(zip(aligned, shifted, strict=True)), self._familiarity[own.channel]
        if known := [(each.known_, row) for each, row in pairs if each.known_]:
            departure = np.concatenate([shapes.departure(row) for shapes, row in known]) / math.sqrt(len(known))
            shapes, row = known[-1]  # aligned on S1, since a new state moves S1 against R
            difference = shapes.difference(row)
            if state == "noisy" and difference @ difference > _DROWNED**2 * (1 + max(familiarity.novelty, 0)):
                return None
            familiarity.update(departure, difference)
        likelihoods = [
            each.classifier_.log_likelihoods(row[None, SHAPE])[0]
            for each, row in pairs
            if isinstance(each.classifier_, ShapeClassifier)
        ]
        evidence = _mean(likelihoods) if likelihoods else None
        assert own.levels_ is not None
        row = shifted[0]
        levels = row[[LOUDNESS, S2_LOUDNESS]], own.levels_.predict(row)
        row[LOUDNESS] -= self._gains[own.channel].correction(*levels, own.levels_.beyond(row))
        values = [math.nan if each is None else each.predict(row[None])[0] for each in (own.index_, own.estimate_)]
        return _Heard(evidence, np.array(values))

    def _combine(
        self,
        model: PatientModel,
        first: ChannelModel,
        heard: dict[int, _Heard | None],
        depth_evidence: dict[int, np.ndarray],
    ) -> Prediction:
        """Skips channels unlike the calibration. If at least half are, the label is withheld, but not the index."""
        familiar = [channel for channel in heard if not self._familiarity[channel].outside]
        outside = 2 * len(familiar) <= len(heard)
        used = {channel: each for channel, each in heard.items() if each and (outside or channel in familiar)}
        if used:
            self._informed_s = self._time_s
            self._smoother.add(_mean([each.values for each in used.values()]))
        noisy = self._noisy_share > _NOISY_SHARE
        if self._smoother.values is None or self._time_s - self._informed_s > _HOLD_S:
            return Prediction(withheld="noise" if noisy else None)
        if outside and noisy:
            return Prediction(withheld="noise")
        novelty = _mean([self._familiarity[channel].novelty for channel in (heard if outside else familiar)])
        index, estimate = self._smoother.values.tolist()
        prediction = Prediction(
            contractility=index if first.index_ else None,
            estimate=with_interval(first.estimate_, estimate, novelty) if first.estimate_ else None,
            unfamiliar=outside or novelty >= UNFAMILIAR,
        )
        if outside:
            self._filter = StageFilter()
            return prediction._replace(withheld="outside_calibration")
        if first.index_ is None:
            return prediction
        each = [e.evidence + depth_evidence.get(c, 0.0) for c, e in used.items() if e.evidence is not None]
        evidence = _mean(each) if each else None
        stage, confidence = _likeliest(model.stages, self._filter.update(model.stages, evidence))
        confidence *= 1 - 0.5 * min(max(novelty - UNFAMILIAR, 0) / (OUTSIDE - UNFAMILIAR), 1)
        alone = None if evidence is None else model.stages[evidence.argmax()]
        return prediction._replace(verdict=StageEstimate(stage, confidence, alone))


def _mean(values: Sequence[Any]) -> Any:
    """The mean of a few numbers or arrays. NumPy's takes ten times as long."""
    return sum(values) / len(values)


def _by_vote(model: PatientModel, channel_models: list[ChannelModel], cuts: np.ndarray) -> Prediction:
    """Amit et al.'s majority vote of the channels, beat by beat. Their mean probability breaks a tie."""
    classifiers = [(e.classifier_, e.channel) for e in channel_models if isinstance(e.classifier_, Amit2009Classifier)]
    assessed = [classifier.assess(cuts[None, channel]) for classifier, channel in classifiers]
    each, noisy = (np.concatenate(column) for column in zip(*assessed, strict=True))
    if noisy.sum() > (len(channel_models) // 2 if model.settings.reject_noisy else _PAPER_NOISY_CHANNELS):
        return Prediction(withheld="noisy_cluster")
    chances, levels = each.mean(axis=0), np.array([stage.level for stage in model.stages])
    stage = model.stages[np.argmax(np.bincount(each.argmax(axis=1), minlength=len(levels)) + chances / 2)]
    return Prediction(StageEstimate(stage, float(chances[levels == stage.level].sum()), stage), float(chances @ levels))


def _likeliest(stages: tuple[Stage, ...], chances: np.ndarray) -> tuple[Stage, float]:
    levels = np.array([stage.level for stage in stages])
    of_level = (levels[:, None] == levels) @ chances
    best = np.lexsort((chances, of_level))[-1]
    return stages[best], float(of_level[best])
