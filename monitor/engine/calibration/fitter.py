"""Runs the fits of a patient model: at once, beside the stream, or only when the model is needed."""

import copy
from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import cache

from models.patient.calibration_set import CalibrationSet
from models.patient.model import ChannelLayout, PatientModel
from models.patient.stage import Stage
from models.patient.validation import cross_validated
from models.patient.windows import TrainingSet
from models.settings import ModelSettings

# A new fit is worth its cost once the beats have grown by this factor, or a new stage has enough.
_REFIT_GROWTH = 1.1


class Fitter:
    """Runs one fit at a time: on the `executor` if there is one, and else at once.

    `fitted` counts each stage's beats in the latest fit. While the fitter is `hurried`, as during a seek, a fit is put
    off, and is never made if another replaces it before its model is needed.
    """

    def __init__(self, settings: ModelSettings, executor: Executor | None, fitted: dict[Stage, int]) -> None:
        self.hurried = False
        self._settings, self._executor, self._fitted = settings, executor, fitted
        self._pending: Future[PatientModel] | None = None

    def __deepcopy__(self, memo: dict[int, object]) -> "Fitter":
        """Copies share the executor, and the fit that is under way."""
        return copy.copy(self)

    @property
    def busy(self) -> bool:
        """Whether a refit should wait, because the last fit has not been collected. In a hurry it replaces that."""
        return self._pending is not None and not self.hurried

    def is_outgrown(self, beats: CalibrationSet) -> bool:
        """Whether `beats` have grown enough since the latest fit to be worth another."""
        ready, fitted = beats.ready(), self._fitted
        return len(ready) > len(fitted) or sum(ready.values()) >= sum(fitted.values()) * _REFIT_GROWTH

    def start(self, beats: CalibrationSet, layout: ChannelLayout, final: bool) -> PatientModel | None:
        """Begins a fit in place of any other. Gives the model if it was made at once. A `final` one is validated."""
        self._fitted, self._pending = beats.ready(), None
        settings, by_stage, counts = self._settings, beats.by_stage(), tuple(self._fitted.values())

        def fit() -> PatientModel:
            model = PatientModel.fit(settings, layout, TrainingSet.stack(by_stage), counts)
            return cross_validated(model) if final else model

        if self.hurried:
            self._pending = _PutOff(fit)
        elif self._executor:
            self._pending = self._executor.submit(fit)
        else:
            return fit()
        return None

    def collect(self, wait: bool) -> PatientModel | None:
        """The model of the fit that was begun, once: when it is ready, or now if the caller will `wait`."""
        if self._pending is None or not (wait or (self._pending.done() and not self.hurried)):
            return None
        model, self._pending = self._pending.result(), None
        return model

    def forget(self) -> None:
        """Disowns the fits so far, whose beats have turned out to be the wrong ones."""
        self._pending, self._fitted = None, {}


class _PutOff(Future[PatientModel]):
    """A fit that is made when its result is first asked for."""

    def __init__(self, fit: Callable[[], PatientModel]) -> None:
        super().__init__()
        self._fit = cache(fit)

    def done(self) -> bool:
        return True

    def result(self, timeout: float | None = None) -> PatientModel:
        return self._fit()
