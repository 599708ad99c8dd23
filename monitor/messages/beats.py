"""A beat as the user gets it: its row of the beat table, the measures in that row, and the heart rate."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from statistics import median
from typing import Annotated, Literal, get_type_hints

from msgspec.structs import asdict, replace

from monitor.messages.stream import Message, Offset

# The median of five beats ignores one early or missed beat, and follows a change of rhythm within three.
HEART_RATE_BEATS = 5


@dataclass(frozen=True)
class Measure:
    """How one acoustic measure of a beat is shown. On a field of `Beat`, it puts that field on screen and in reports.

    `name` is short enough for the screen and a table's heading, `title` heads a chart, and `form` is a format
    specification. A `size` is in the sound's own unit or is a ratio, so its axis starts at zero.
    """

    name: str
    title: str
    unit: str = ""
    form: str = ".0f"
    size: bool = False
    in_report: bool = True
    in_trends: bool = False


Number = float | None
BeatType = Literal["ventricular", "other"]


class Beat(Message, tag="beat", frozen=True):
    """One row of the beat table, less what its `Systole` adds. docs/formats.md defines the fields."""

    file: str
    time_s: float
    s1_s: Number = None
    s2_s: Number = None
    hr_bpm: Number = None
    quality: str = "good"
    label: str | None = None
    level: int | None = None
    confidence: Number = None
    pressure: Number = None
    pressure_s: Number = None
    learned_as: str | None = None
    contractility: Number = None
    single_beat_level: int | None = None
    withheld: Literal["outside_calibration", "noisy_cluster", "noise"] | None = None
    breath_phase: Literal["inspiration", "expiration"] | None = None
    breath_effort: Number = None
    timing: Literal["ecg", "sound"] = "ecg"
    offset: Offset = "known"
    ecg_quality: str | None = None
    sound_quality: str | None = None
    r_to_s1_ms: Annotated[Number, Measure("R to S1", "R to S1", "ms", in_trends=True)] = None
    emat_ms: Annotated[Number, Measure("EMAT", "EMAT: from the onset of Q to S1", "ms")] = None
    emat_pct: Annotated[Number, Measure("EMAT of RR", "EMAT as a share of RR", "%", ".1f", in_report=False)] = None
    s1_amplitude: Annotated[Number, Measure("S1 size", "S1 amplitude", form=".3g", size=True, in_trends=True)] = None
    s1_energy: Number = None
    s1_bandwidth_hz: Annotated[Number, Measure("S1 band", "S1 bandwidth", "Hz")] = None
    s1_to_s2_ms: Annotated[Number, Measure("S1 to S2", "Systole: S1 to S2", "ms")] = None
    s2_amplitude: Annotated[Number, Measure("S2 size", "S2 amplitude", form=".3g", size=True, in_report=False)] = None
    s1_s2_ratio: Annotated[Number, Measure("S1 / S2", "S1/S2 amplitude ratio", form=".2f", size=True)] = None
    unfamiliar: bool | None = None
    estimate: Number = None
    estimate_low: Number = None
    estimate_high: Number = None
    reference: Number = None
    beat_type: BeatType | None = None
    ventricular_per_min: int | None = None
    rhythm: str | None = None  # not a `Literal`, so that a viewer of this release takes the values of later ones


# By column, in the order of the beat table.
MEASURES: dict[str, Measure] = {
    column: measure
    for column, hint in get_type_hints(Beat, include_extras=True).items()
    for measure in getattr(hint, "__metadata__", ())
}


class Systole(Message, tag="systole", frozen=True):
    """What is known of the beat at `time_s` only once its S2 is over. One follows each beat, before the next."""

    file: str
    time_s: float
    s2_s: Number = None
    s1_to_s2_ms: Number = None
    s2_amplitude: Number = None
    s1_s2_ratio: Number = None


class BeatJoiner:
    """Joins each `Beat` with the `Systole` that follows it, into a whole row of the beat table.

    Either may have been lost on a socket. A beat then goes without its systole, and a lone systole is dropped.
    """

    def __init__(self) -> None:
        self.waiting: Beat | None = None

    def add(self, event: object) -> Beat | None:
        """The row that this event completes, if any."""
        beat = self.waiting
        if type(event) is Beat:
            self.waiting = event
            return beat
        if type(event) is Systole and beat and beat.time_s == event.time_s:
            self.waiting = None
            return beat if event.s2_s is None else replace(beat, **asdict(event))
        return None

    def flush(self) -> Beat | None:
        """The last beat, if its systole never came."""
        beat, self.waiting = self.waiting, None
        return beat


def whole_beats(events: Iterable[object]) -> Iterator[Beat]:
    """The rows of the beat table that these events make."""
    joiner = BeatJoiner()
    yield from filter(None, map(joiner.add, events))
    if last := joiner.flush():
        yield last


class HeartRate:
    """The heart rate of the screen, the alarms and the report: the median of the last five beats that have a rate."""

    def __init__(self) -> None:
        self._rates_bpm: deque[float] = deque(maxlen=HEART_RATE_BEATS)

    def add(self, beat_bpm: float | None) -> float | None:
        """The heart rate at a beat with this `hr_bpm`. It is unknown where the beat's own rate is."""
        if not beat_bpm:
            return None
        self._rates_bpm.append(beat_bpm)
        return median(self._rates_bpm)
