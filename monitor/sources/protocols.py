"""What is done to the simulated patient."""

from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

from models.stage import Stage
from monitor.stream import Span


class Step(NamedTuple):
    """`drive` is the heart's contractility, from 0 at rest to 1."""

    stage: Stage
    duration_s: float
    drive: float


@dataclass(frozen=True)
class Protocol:
    """The steps of `calibration` are meant to be marked; those of `monitoring` follow, to be labelled."""

    name: str
    calibration: tuple[Step, ...]
    monitoring: tuple[Step, ...] = ()

    @property
    def duration_s(self) -> float:
        return sum(step.duration_s for step in self.calibration + self.monitoring)

    def script(self) -> tuple[Span, ...]:
        return tuple(Span(end_s - step.duration_s, end_s, step.stage) for end_s, step in self._ends())

    def marks(self) -> tuple[Span, ...]:
        """As an operator would mark: each calibration step, once the heart has settled in it."""
        spans = self.script()[: len(self.calibration)]
        return tuple(Span(s.start_s + (s.end_s - s.start_s) / 6, s.end_s, s.stage) for s in spans)

    def drive_at(self, time_s: float) -> float:
        return next((step.drive for end_s, step in self._ends() if time_s < end_s), 0.0)

    def _ends(self) -> list[tuple[float, Step]]:
        steps = self.calibration + self.monitoring
        return list(zip(accumulate(step.duration_s for step in steps), steps, strict=True))


def _dose(micrograms: int, duration_s: float) -> Step:
    """Dobutamine in µg/kg/min; 40 is the usual highest dose."""
    return Step(
        Stage(f"dose {micrograms}" if micrograms else "baseline", micrograms // 10), duration_s, micrograms / 40
    )


STRESS = Protocol(
    "stress",
    calibration=(*(_dose(dose, 60) for dose in (0, 10, 20, 30, 40)), Step(Stage("recovery", 0), 60, 0.05)),
    monitoring=tuple(_dose(dose, 25) for dose in (20, 40, 30, 10, 0, 10, 30, 40, 20, 0)),
)

PROTOCOLS = {protocol.name: protocol for protocol in (STRESS,)}
