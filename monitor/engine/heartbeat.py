"""What the beat finder gives the engine."""

from dataclasses import dataclass

import numpy as np

from dsp.sound.measures import Measures
from dsp.sound.quality import SoundQuality
from models.examples import Sample
from monitor.stream import Offset


@dataclass(frozen=True)
class Heartbeat:
    """`time_s` is the R peak where `by_ecg`, and else S1's peak.

    `qualities` has one entry a sound channel; times and measures are those of the first one that was heard.
    """

    time_s: float
    by_ecg: bool
    rr_s: float | None
    ecg_quality: str | None
    premature: bool
    sample: Sample
    onset_s: float | None = None
    s1_s: float | None = None
    s1: Measures | None = None
    qualities: tuple[SoundQuality, ...] = ()
    offset: Offset = "known"
    cut_short: bool = False  # by the end of the stream

    @property
    def heard(self) -> np.ndarray:
        """For each channel."""
        return np.array([each.heard for each in self.qualities], bool)

    @property
    def sound_quality(self) -> str | None:
        """That of the first poor channel."""
        poor = [each for each in self.qualities if each != SoundQuality.GOOD]
        return str((poor or self.qualities)[0]) if self.qualities else None

    @property
    def quality(self) -> str:
        """The first reason not to trust the beat. The ECG has no say in a beat that was found by its sound."""
        reasons = self.ecg_quality if self.by_ecg else None, "premature" if self.premature else None, self.sound_quality
        if self.offset == "unknown" and self.by_ecg and self.qualities:
            return "unknown_offset"  # S1 may lie anywhere
        return next((reason for reason in reasons if reason not in (None, "good")), None) or "good"


@dataclass(frozen=True)
class SecondSound:
    """Follows each heartbeat, before the next one."""

    beat: Heartbeat
    s2_s: float | None = None
    s2: Measures | None = None


@dataclass(frozen=True)
class Pulse:
    """A detector's word that there was an R wave or an S1, before anything is made of it."""

    time_s: float
    decided_s: float
    by_ecg: bool


@dataclass(frozen=True)
class LineChange:
    """Of the ECG."""

    time_s: float
    decided_s: float
    state: str


@dataclass(frozen=True)
class SoundLine:
    """The first sound channel is now `good`, in a `gap`, or in `silence`."""

    time_s: float
    decided_s: float
    state: str


Finding = Heartbeat | SecondSound | Pulse | LineChange | SoundLine
