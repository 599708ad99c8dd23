"""The signals that flow into the engine: a stream's description, and its blocks of samples."""

from enum import StrEnum
from functools import cache
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from models.patient.stage import Stage
from monitor.messages.protocol import LimitValues, StressProtocol

MAX_SOUND_CHANNELS = 4
MAX_RATE_HZ = 384_000.0
# Wall time between live blocks, and so the most that a sample waits. A block costs about the same whatever it holds.
TICK_S = 0.05

NO_END_S = 1e9  # the end of a mark that is going on; JSON has no infinity
MAX_NOTE_LETTERS = 500
MAX_NAME_LETTERS = 40

Offset = Literal["known", "estimated", "unknown"]
NoteKind = Literal["text", "dose", "blood_pressure", "symptom", "reference", "end"]


class Message(Struct, frozen=True, tag_field="type"):
    """Anything that is sent or recorded. Its `tag` is stored as `type`, so a released tag never changes."""


class Role(StrEnum):
    """What a channel carries: the ECG, heart sound (the phonocardiogram), breathing pressure, or a reference.

    A reference is a measured quantity, such as dP/dt max, that holds each beat's value from its R wave on.
    """

    ECG = "ecg"
    PCG = "pcg"
    PRESSURE = "pressure"
    REFERENCE = "reference"


# Below these the QRS, the 20-250 Hz band of heart sounds and a breath cannot be represented.
MIN_RATE_HZ = {Role.ECG: 100.0, Role.PCG: 500.0, Role.PRESSURE: 10.0, Role.REFERENCE: 10.0}


class Channel(Struct, frozen=True):
    """One signal of a stream."""

    role: Role
    rate_hz: float
    name: str = ""
    unit: str = ""

    def __post_init__(self) -> None:
        if not MIN_RATE_HZ[self.role] <= self.rate_hz <= MAX_RATE_HZ:
            needed = f"{MIN_RATE_HZ[self.role]:g} to {MAX_RATE_HZ:g} Hz"
            raise ValueError(f"is sampled at {self.rate_hz:g} Hz, and --{self.role} needs {needed}")


class StageSpan(Struct, frozen=True, omit_defaults=True):
    """A stretch of a stream that belongs to one stage: from `start_s` up to, but without, `end_s`.

    `value` is a reading of the reference for the whole stretch, such as one from an echo.
    """

    start_s: float
    end_s: float
    stage: Stage
    value: float | None = None


class Note(Message, tag="note", frozen=True):
    """What the operator wrote down at `time_s`. The kind `end` says why the test ended.

    A `reference`, such as a reading from an echo, also has its number as `value`, with any `name` and `unit`.
    """

    time_s: float
    kind: NoteKind
    text: str
    value: float | None = None
    name: str = ""
    unit: str = ""


class Stream(Message, tag="stream", frozen=True):
    """One unbroken recording: a file, or a run of the simulator. Times in it count from its first sample.

    `marks` are learned, and calibration ends by itself at `calibration_ends_s`. `script` is what the simulator does,
    for display only. `speed` is in multiples of real time, `None` being as fast as the analysis goes;
    `calibration_speed` takes its place until calibration ends.

    `offset` is that between the ECG and the sound, where two devices give them. `session` is shared by the streams
    of one run, across restarts. `started` is the Unix time of a device's first sample. `recorded` says
    that acquisition keeps a recording, and wants the analysis's results for it.

    `value_name` and `value_unit` describe the values of the marks. `rebaselines_s` are the times at which the operator
    set the baseline again, in a recording that is replayed, and `notes` are those that it holds.

    `patient` is the user's name or number for the patient. `course` holds the stages of the `protocol` as they were
    run, learned or not, and `limits_set` the alarm limits with the times from which they held: both are known
    beforehand only where a test is replayed or simulated.
    """

    stream: str
    file: str
    origin: Literal["simulated", "replay", "device"]
    channels: Annotated[tuple[Channel, ...], Meta(min_length=1, max_length=MAX_SOUND_CHANNELS + 3)]
    duration_s: float | None = None
    marks: tuple[StageSpan, ...] = ()
    calibration_ends_s: float | None = None
    script: tuple[StageSpan, ...] = ()
    speed: float | None = None
    calibration_speed: float | None = None
    offset: Offset = "known"
    session: str = ""
    started: float | None = None
    recorded: bool = False
    time_s: float = 0.0
    value_name: str = ""
    value_unit: str = ""
    rebaselines_s: tuple[float, ...] = ()
    patient: str = ""
    age_years: int | None = None
    protocol: StressProtocol | None = None
    course: tuple[StageSpan, ...] = ()
    limits_set: tuple[tuple[float, LimitValues], ...] = ()

    @property
    def target_bpm(self) -> int | None:
        """The target heart rate, where the protocol has one and the age is known."""
        return self.protocol.target_bpm(self.age_years) if self.protocol else None

    notes: tuple[Note, ...] = ()

    def reference(self) -> tuple[str, str]:
        """The name and unit of the reference: those of its channel, or else those of the marks' values."""
        channels = (self.channels[i] for i in self.indices(Role.REFERENCE))
        return next(((each.name, each.unit) for each in channels), (self.value_name, self.value_unit))

    def has_reference(self) -> bool:
        return bool(self.indices(Role.REFERENCE)) or any(span.value is not None for span in self.marks)

    def indices(self, role: Role) -> list[int]:
        return [i for i, channel in enumerate(self.channels) if channel.role == role]

    def speed_at(self, time_s: float) -> float | None:
        hurried = self.calibration_speed and time_s < (self.calibration_ends_s or 0.0)
        return self.calibration_speed if hurried else self.speed

    def outruns_clock(self, time_s: float) -> bool:
        """Faster than real time a stream waits for its reader. At real time it behaves as a device, and never waits."""
        speed = self.speed_at(time_s)
        return speed is None or speed > 1


class Block(Message, tag="block", frozen=True, omit_defaults=True):
    """A stretch of a stream: for each channel, the index of its first sample and a float32 array. NaN is missing."""

    stream: str
    first: tuple[Annotated[int, Meta(ge=0, lt=1 << 53)], ...]
    samples: tuple[Any, ...] = ()


def type_of(message: Message) -> str:
    """The tag under which a message is sent and stored."""
    return _tag(type(message))


@cache
def _tag(kind: type[Message]) -> str:
    return str(kind.__struct_config__.tag)
