"""The marked beats that a patient model is fitted on."""

from typing import NamedTuple

import numpy as np

from models.stage import Stage

# Three or four breaths' worth, so that a stage is not learned from one phase of breathing.
MIN_BEATS = 15
# Bounds the time and memory of a fit however long calibration lasts.
KEPT_BEATS = 256


class Cuts(NamedTuple):
    """A beat's sound as (channel, ms) over `CUT_MS`: around its R peak, where it has one, and around S1 itself."""

    around_r: np.ndarray | None
    around_s1: np.ndarray


class Examples(NamedTuple):
    """`stage` indexes `stages`. The cuts are (beat, channel, ms); `around_r` is NaN for a beat without an R peak."""

    stages: tuple[Stage, ...]
    stage: np.ndarray
    around_r: np.ndarray
    around_s1: np.ndarray


class CalibrationSet:
    """Keeps an evenly spaced sample of each stage's beats: when a stage is full, every other beat goes."""

    def __init__(self) -> None:
        self.counts: dict[Stage, int] = {}
        self._kept: dict[Stage, list[Cuts]] = {}

    def add(self, stage: Stage, cuts: Cuts) -> None:
        count = self.counts.get(stage, 0)
        self.counts[stage] = count + 1
        if count % _spacing(count) == 0:
            kept = self._kept.setdefault(stage, [])
            if len(kept) == KEPT_BEATS:
                del kept[1::2]
            kept.append(cuts)

    def ready(self) -> tuple[Stage, ...]:
        """The stages with enough beats to be learned."""
        return tuple(stage for stage, count in self.counts.items() if count >= MIN_BEATS)

    def examples(self) -> Examples:
        stages = self.ready()
        beats = [cuts for stage in stages for cuts in self._kept[stage]]
        return Examples(
            stages,
            np.repeat(np.arange(len(stages)), [len(self._kept[stage]) for stage in stages]),
            np.array([cuts.around_s1 * np.nan if cuts.around_r is None else cuts.around_r for cuts in beats]),
            np.array([cuts.around_s1 for cuts in beats]),
        )


def _spacing(count: int) -> int:
    return 1 << (count // KEPT_BEATS).bit_length()
