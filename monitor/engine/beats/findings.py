"""What the beat finder gives the engine."""

from typing import Literal

from msgspec import Struct

from dsp.pcg.measures import SoundMeasures
from dsp.pcg.quality import SoundQuality
from models.patient.windows import BeatWindows, ChannelState
from monitor.messages.beats import BeatType
from monitor.messages.stream import Offset

# `artefact` is an ECG that looks like one of the other two while the heart sounds go on as before.
VentricularState = Literal["none", "tachycardia", "fibrillation", "artefact"]


class BeatRhythm(Struct, frozen=True):
    """What the ECG says of a beat's origin, and of the rhythm up to it. All is unknown without an R wave."""

    beat_type: BeatType | None = None
    ventricular_per_min: int | None = None
    name: str | None = None
    maybe_ventricular: bool = False  # enough to count towards a tachycardia


class MeasuredBeat(Struct, frozen=True):
    """A beat with its S1 measured. `time_s` is the R peak where `by_ecg`, and else S1's peak.

    `qualities` has one entry a sound channel; times and measures are those of the first one that was heard.
    """

    time_s: float
    by_ecg: bool
    rr_s: float | None
    ecg_quality: str | None
    premature: bool
    windows: BeatWindows
    onset_s: float | None = None
    s1_s: float | None = None
    s1: SoundMeasures | None = None
    qualities: tuple[SoundQuality, ...] = ()
    repeats: tuple[bool, ...] = ()  # for each channel, whether a heart sound is there at all, however noisy
    prominences: tuple[float, ...] = ()  # for each channel, how many times louder S1 is than the rest of the cycle
    offset: Offset = "known"
    cut_short: bool = False  # by the end of the stream
    rhythm: BeatRhythm = BeatRhythm()

    @property
    def ectopic(self) -> bool:
        """Whether the beat is premature or ventricular. Its sounds then say little of the heart's contractility."""
        return self.premature or self.rhythm.beat_type == "ventricular"

    @property
    def heard(self) -> list[bool]:
        """Whether each channel has a sound."""
        return [each.heard for each in self.qualities]

    @property
    def states(self) -> list[ChannelState]:
        """Each channel's state, as a patient model takes it."""
        return [
            "absent" if not quality.heard else "clear" if quality != "noise" else "noisy" if repeats else "absent"
            for quality, repeats in zip(self.qualities, self.repeats, strict=True)
        ]

    @property
    def sound_quality(self) -> str | None:
        """The quality of the first poor channel, or `good`."""
        for each in self.qualities:
            if each != "good":
                return str(each)
        return "good" if self.qualities else None

    @property
    def quality(self) -> str:
        """The first reason not to trust the beat. The ECG has no say in a beat that was found by its sound."""
        if self.by_ecg and self.qualities and self.offset == "unknown":
            return "unknown_offset"  # S1 may lie anywhere
        if self.by_ecg and self.ecg_quality and self.ecg_quality != "good":
            return self.ecg_quality
        if self.ectopic:
            return "premature" if self.premature else "ventricular"
        return self.sound_quality or "good"


class MeasuredSystole(Struct, frozen=True):
    """A beat's S2, where one was heard. One follows each `MeasuredBeat`, before the next."""

    beat: MeasuredBeat
    s2_s: float | None = None
    s2: SoundMeasures | None = None


class Detection(Struct, frozen=True):
    """An R wave or an S1 as its detector reports it, before the beat is measured."""

    time_s: float
    decided_s: float
    by_ecg: bool


class LeadStateChange(Struct, frozen=True):
    """The ECG lead has changed its state."""

    time_s: float
    decided_s: float
    state: str


class SoundStateChange(Struct, frozen=True):
    """The first sound channel is now `good`, in a `gap`, or in `silence`."""

    time_s: float
    decided_s: float
    state: str


class Fault(Struct, frozen=True):
    """An error in s1mon's own work on the beat at `time_s`. That beat goes without what was being measured."""

    time_s: float
    error: str

    @classmethod
    def of(cls, time_s: float, error: Exception) -> "Fault":
        return cls(time_s, f"{type(error).__name__}: {error}")


class VentricularChange(Struct, frozen=True):
    """Ventricular tachycardia or fibrillation has begun or ended."""

    time_s: float
    decided_s: float
    state: VentricularState


Finding = MeasuredBeat | MeasuredSystole | Detection | LeadStateChange | SoundStateChange | VentricularChange | Fault
