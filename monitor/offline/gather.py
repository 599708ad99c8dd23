"""All that is known of finished sources, gathered for a report or an export.

The results are those recorded at the bed where there are any, and else those of a new analysis.
"""

import sys
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import pandas as pd
from msgspec.structs import replace

from models.patient.model import PatientModel
from models.settings import ModelSettings
from monitor.engine.engine import Engine
from monitor.messages.beats import Beat, BeatJoiner
from monitor.messages.commands import Acknowledge
from monitor.messages.events import Alarm, AlarmLimits, Event, Notice, RecordedCommand, Screening
from monitor.messages.protocol import LimitValues
from monitor.messages.stream import Stream
from monitor.offline.run import run_offline
from monitor.offline.slim_beats import SlimBeats
from monitor.sources.options import ChannelChoice, SourceOptions
from monitor.sources.source import Source
from monitor.storage.beat_frame import TEXT_COLUMNS, BeatColumns
from monitor.storage.limits import read_limits
from monitor.storage.model_files import load_model, starting_model
from monitor.storage.recording.reader import (
    is_recording,
    recorded_model,
    recorded_results,
    recorded_streams,
    split_part,
    was_analysed,
)
from monitor.support.console import printable
from monitor.support.errors import InputError


@dataclass
class Episode:
    """An alarm within one stream. `end_s` is `None` if it was still on at the end; a `carried` one was on before."""

    alarm: Alarm
    start_s: float
    end_s: float | None = None
    acknowledged_s: float | None = None
    carried: bool = False


class Episodes:
    """Turns one stream's alarm events into episodes. `before` are those of the previous stream of the same run."""

    def __init__(self, before: list[Episode]) -> None:
        self.every = [Episode(each.alarm, 0.0, carried=True) for each in before if each.end_s is None]
        self._on = {each.alarm.name: each for each in self.every}
        self._latched: list[Episode] = []

    def post(self, alarm: Alarm) -> None:
        if alarm.name not in self._on:
            self._on[alarm.name] = Episode(alarm, alarm.time_s) if alarm.active else Episode(alarm, 0.0, carried=True)
            self.every.append(self._on[alarm.name])
        if not alarm.active:
            episode = self._on.pop(alarm.name)
            episode.end_s = max(alarm.time_s, episode.start_s)
            if alarm.priority == "high" and not alarm.technical:  # it stays on the board until it is answered
                self._latched.append(episode)

    def acknowledge(self, time_s: float) -> None:
        for episode in (*self._on.values(), *self._latched):
            if episode.acknowledged_s is None:
                episode.acknowledged_s = time_s
        self._latched.clear()


@dataclass(frozen=True)
class Request:
    """What the user asks to have gathered, and the options of a new analysis."""

    options: SourceOptions
    model: str | None = None
    settings: ModelSettings | None = None
    limits: LimitValues | None = None
    other_patient: bool = False
    patient: str = ""  # of the sources that name none, for the model to be checked against

    @classmethod
    def of(
        cls,
        sources: list[str] | None,
        channels: ChannelChoice,
        stages: str | None,
        model: str | None,
        settings: ModelSettings | None,
        alarms: str | None,
        seed: int,
        other_patient: bool = False,
    ) -> Self:
        if not (sources or stages):
            raise InputError("no recording is named; give a SOURCE, or --stages for the recordings that it lists")
        options = SourceOptions(
            tuple(sources or ()), channels, stages, seed=seed, whole_calibration=not model, recorded_marks=not model
        )
        return cls(options, model, settings, read_limits(alarms or None), other_patient)

    @property
    def anew(self) -> bool:
        """Any option of the analysis asks for a new one, in place of what a recording holds."""
        return bool(self.options.stages or self.model or self.settings or self.limits is not None)


@dataclass
class StreamResults:
    """The results of one stream. In `beats`, unknown is NaN or an empty text.

    `original` is the stream as a recording describes it. `at_bed` says that the results are the recorded ones.
    """

    source: Source
    recording: Path | None = None
    original: Stream | None = None
    at_bed: bool = False
    beats: pd.DataFrame = field(default_factory=pd.DataFrame)
    alarms: list[Episode] = field(default_factory=list)
    log: list[Notice | RecordedCommand] = field(default_factory=list)
    screenings: list[Screening] = field(default_factory=list)
    limit_changes: list[AlarmLimits] = field(default_factory=list)

    @property
    def stream(self) -> Stream:
        return self.source.stream

    @property
    def started(self) -> float | None:
        """The Unix time of the first sample, where a device or the file's header gave it."""
        return (self.original or self.stream).started


@dataclass(frozen=True)
class Results:
    """The results of every stream, and the last model that was in use."""

    parts: list[StreamResults]
    model: PatientModel | None


def gather(request: Request, sources: list[Source], refit: bool = True, slim: SlimBeats | None = None) -> Results:
    """Reads or computes the results. Without `refit`, a new calibration gives no label until it has ended.

    With `slim`, the beats go there instead of `StreamResults.beats`. Notices and screenings' findings are dropped.
    """
    originals = _originals(request.options.names or [source.stream.file for source in sources])
    parts = [StreamResults(source, *originals.get(source.stream.file, (None, None))) for source in sources]
    model, before = None, None
    for number, part in enumerate(parts):
        if part.recording and part.original and not request.anew and was_analysed(part.recording):
            part.at_bed = True
            alarms_before: list[Episode] = before.alarms if before and before.recording == part.recording else []
            _fill({number: part}, recorded_results(part.recording, part.original), alarms_before, slim)
            before = part
    if before and before.recording and recorded_model(before.recording, initial=False):
        model = load_model(before.recording)
    if fresh := {number: part for number, part in enumerate(parts) if not part.at_bed}:
        recording = parts[min(fresh)].recording
        replayed = None if request.options.stages or not recording else str(recording)
        first = starting_model(request.model, replayed)
        engine = Engine(
            first, request.settings, limits=request.limits, other_patient=request.other_patient, refit=refit
        )
        named = [part.source.described(patient=part.stream.patient or request.patient) for part in fresh.values()]
        _fill(fresh, run_offline(engine, named), [], slim)
        model = engine.calibrator.model or model
    return Results(parts, model)


def _originals(names: Iterable[str]) -> dict[str, tuple[Path, Stream]]:
    """The recorded streams, by the names that their sources go by."""
    found = {}
    for name in names:
        file = split_part(name)[0]
        if is_recording(Path(file)):
            streams = [stream for stream, _ in recorded_streams(Path(file))]
            for number, stream in enumerate(streams, 1):
                found[printable(name if len(streams) == 1 else f"{file}#{number}")] = Path(file), stream
    return found


def _fill(
    parts: dict[int, StreamResults],
    events: Iterable[Event | RecordedCommand],
    alarms_before: list[Episode],
    slim: SlimBeats | None,
) -> None:
    """Sorts the events of one run into its streams, given by number. Each `Stream` after the first begins the next."""
    numbers = iter(parts)
    at, joiner, columns, episodes = next(numbers), BeatJoiner(), BeatColumns(), Episodes(alarms_before)

    def add(beat: Beat | None) -> None:
        if beat and slim:
            slim.add(at, beat)
        elif beat:
            columns.add(beat)

    def end_stream() -> None:
        add(joiner.flush())
        parts[at].alarms = episodes.every
        if not slim:
            beats = columns.frame().fillna(dict.fromkeys(TEXT_COLUMNS, "")).drop(columns="file")
            in_order = beats.time_s.is_monotonic_increasing
            parts[at].beats = beats if in_order else beats.sort_values("time_s", kind="stable", ignore_index=True)

    for count, event in enumerate(events):
        add(joiner.add(event))
        match event:
            case Stream() if count:
                end_stream()
                at, columns, episodes = next(numbers), BeatColumns(), Episodes(episodes.every)
            case Alarm():
                episodes.post(event)
            case Screening():
                parts[at].screenings.append(_without_findings(event) if slim else event)
            case AlarmLimits() if event.changes:
                parts[at].limit_changes.append(event)
            case Notice() if not slim:
                parts[at].log.append(event)
            case RecordedCommand():
                parts[at].log.append(event)
                if isinstance(event.command, Acknowledge):
                    episodes.acknowledge(event.time_s)
    end_stream()


def _without_findings(screening: Screening) -> Screening:
    """A screening that takes little memory. There are thousands a day, with few different texts."""
    return replace(screening, findings={}, evidence=sys.intern(screening.evidence))
