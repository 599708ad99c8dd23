"""Learns marked beats as they come, and keeps the patient model up with them."""

from concurrent.futures import Executor, Future
from typing import Literal

from models.calibration_set import MIN_BEATS, CalibrationSet, Cuts
from models.patient import PatientModel
from models.stage import Stage
from monitor.errors import InputError
from monitor.events import Calibration, Progress

# A new fit is worth its cost once the beats have grown by this share, or a new stage has enough.
_REFIT_GROWTH = 1.1


class Calibrator:
    """With an `executor`, fits run beside the stream and `collect` takes them up. Without, they run at once.

    Without `refit` the only fit is the one that ends calibration.
    """

    def __init__(self, method: str, model: PatientModel | None, executor: Executor | None, refit: bool) -> None:
        self.model = model
        self.state: Literal["idle", "learning", "fitting", "frozen"] = "frozen" if model else "idle"
        self._method = method
        self._executor = executor
        self._refit = refit
        self._channels = model.channels if model else None
        self._beats = CalibrationSet()
        self._fit: Future[PatientModel] | None = None
        self._fitted_beats = 0
        self._fitted_stages = 0

    @property
    def open(self) -> bool:
        return self.state in ("idle", "learning")

    def expect(self, channels: tuple[str, ...], file: str) -> None:
        """Refuses sound channels other than those that were learned."""
        if self._channels is None or not (self.model or self._beats.counts):
            self._channels = channels
        if len(channels) != len(self._channels) or any(
            a and b and a.casefold() != b.casefold() for a, b in zip(channels, self._channels, strict=True)
        ):
            raise InputError(
                f"{file} gives {_layout(channels)} but the model was calibrated on {_layout(self._channels)}; "
                "choose the same channels with --pcg, or calibrate again"
            )

    def learn(self, stage: Stage, cuts: Cuts) -> None:
        self.state = "learning"
        self._beats.add(stage, cuts)
        if not self._refit or self._fit or self.shortfall():
            return
        if self._ready_beats() >= self._fitted_beats * _REFIT_GROWTH or len(self._beats.ready()) > self._fitted_stages:
            self._start_fit()

    def shortfall(self) -> str | None:
        """Why there is nothing to tell apart yet."""
        if len({stage.level for stage in self._beats.ready()}) >= 2:
            return None
        found = ", ".join(f"{s.label} (level {s.level}) has {n}" for s, n in self._beats.counts.items())
        return f"calibration needs two stages of different levels with {MIN_BEATS} good beats each, but " + (
            found or "no beat was learned"
        )

    def left_out(self) -> list[Progress]:
        return [Progress(stage, count) for stage, count in self._beats.counts.items() if count < MIN_BEATS]

    def freeze(self) -> None:
        self.state = "fitting"
        self._start_fit()

    def collect(self, wait: bool = False) -> bool:
        """Takes up a finished fit, and says whether there was one."""
        if self._fit is None or not (wait or self._fit.done()):
            return False
        self._adopt(self._fit.result())
        return True

    def report(self, time_s: float, marking: Stage | None) -> Calibration:
        counts = self._beats.counts or dict.fromkeys(self.model.stages if self.model else (), 0)
        stages = tuple(Progress(stage, count) for stage, count in counts.items())
        return Calibration(time_s, self.state, marking, stages, MIN_BEATS, self.model is not None)

    def _ready_beats(self) -> int:
        return sum(self._beats.counts[stage] for stage in self._beats.ready())

    def _start_fit(self) -> None:
        assert self._channels is not None
        self._fitted_beats, self._fitted_stages = self._ready_beats(), len(self._beats.ready())
        arguments = self._method, self._channels, self._beats.examples()
        if self._executor:
            self._fit = self._executor.submit(PatientModel.fit, *arguments)
        else:
            self._adopt(PatientModel.fit(*arguments))

    def _adopt(self, model: PatientModel) -> None:
        self.model, self._fit = model, None
        if self.state == "fitting":
            self.state = "frozen"


def _layout(channels: tuple[str, ...]) -> str:
    names = f" ({', '.join(channels)})" if all(channels) else ""
    return f"{len(channels)} sound channel{'s' * (len(channels) > 1)}{names}"
