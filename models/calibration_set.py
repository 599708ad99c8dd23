"""The marked beats that a patient model is fitted on."""

from typing import NamedTuple

import numpy as np

from models.stage import Stage

# Three or four breaths' worth, so that a stage is not learned from one phase of breathing.
MIN_BEATS = 15
# Bounds the time and memory of a fit however long calibration lasts.
KEPT_BEATS = 256


class Examples(NamedTuple):
    """`cuts` is (beat, channel, ms); `stage` indexes `stages`."""

    stages: tuple[Stage, ...]
    cuts: np.ndarray
    stage: np.ndarray


class CalibrationSet:
    """Keeps an evenly spaced sample of each stage's beats: when a stage is full, every other beat goes."""

    def __init__(self) -> None:
        self.counts: dict[Stage, int] = {}
        self._kept: dict[Stage, list[np.ndarray]] = {}

    def add(self, stage: Stage, cut: np.ndarray) -> None:
        count = self.counts.get(stage, 0)
        self.counts[stage] = count + 1
        if count % _spacing(count) == 0:
            kept = self._kept.setdefault(stage, [])
            if len(kept) == KEPT_BEATS:
                del kept[1::2]
            kept.append(cut)

    def ready(self) -> tuple[Stage, ...]:
        """The stages with enough beats to be learned."""
        return tuple(stage for stage, count in self.counts.items() if count >= MIN_BEATS)

    def examples(self) -> Examples:
        stages = self.ready()
        cuts = np.array([cut for stage in stages for cut in self._kept[stage]])
        return Examples(stages, cuts, np.repeat(np.arange(len(stages)), [len(self._kept[s]) for s in stages]))


def _spacing(count: int) -> int:
    return 1 << (count // KEPT_BEATS).bit_length()
