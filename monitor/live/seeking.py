"""The analysis's side of a replay: it takes the engine to where acquisition jumps, and hides the way there."""

import math
from collections.abc import Callable

from msgspec.structs import replace

from monitor.engine.alarms.rules import SavedLimits
from monitor.engine.calibration.journal import JournalEntry, Marked
from monitor.engine.engine import Engine, SavedEngine
from monitor.live.route import EXACT_S, LEAD_IN_S, lead_in_start
from monitor.live.snapshots import Snapshots
from monitor.messages.beats import Beat, Systole
from monitor.messages.commands import Mark
from monitor.messages.events import Alarm, AlarmLimits, Event, Gap, LeadIn, LeadState, Notice, Status, Trace
from monitor.messages.replay import SAME_BEAT_S, Cue, Playback, Playlist, Position, Seek
from monitor.messages.stream import Note, Stream


class Seeker:
    """Follows one replay. It must be shown each `journal` entry and, through `pass_on`, all the engine's events.

    A seek takes up the calibration that was in force at its target. Once the operator has changed the calibration
    `by_hand`, it is theirs, and a seek leaves it as it is.
    """

    def __init__(self, engine: Engine, new_engine: Callable[[], Engine], may_wait: bool) -> None:
        self.playlist: Playlist | None = None
        self.playback: Playback | None = None
        self.cue: Cue | None = None  # for the stream that comes next
        self.journal: list[JournalEntry] = []
        self.steps = 0  # of calibration, so far
        self.by_hand = False
        self.stream: Stream | None = None
        self._new_engine, self._may_wait = new_engine, may_wait
        self._introduced: Playlist | None = None
        self._snapshots = Snapshots(engine)
        self._part = 0
        self._learned = Position()
        self._final = False
        self._withheld: list[Event] = []

    @property
    def seeking(self) -> bool:
        return self.playback is not None and self.playback.state == "seeking"

    def log(self, entry: JournalEntry) -> None:
        self.steps += 1
        if self.stream and self.stream.origin != "device" and not self.stream.recorded:
            self.journal.append(entry)

    def restore(self, journal: list[JournalEntry]) -> None:
        """Takes over from an analysis that died."""
        self.journal = list(journal)
        self.by_hand = any(isinstance(entry, Marked) and entry.operated for entry in journal)

    def request(self, seek: Seek) -> Seek:
        """The operator's seek as acquisition needs it."""
        assert self.playlist
        target = self.playlist.within(seek.target)
        learned = self._learned if self.by_hand else self._snapshots.latest(lead_in_start(target)).position
        return Seek(target, seek.pause, learned)

    def begin(self, stream: Stream) -> None:
        """Notes the stream that the engine is starting."""
        part = self.playlist.number_of(stream.stream) if self.playlist else None
        if part is None:  # another acquisition has taken the bed
            self.playlist = self.playback = None
        self.stream, self._part = stream, part or 0

    def take_playlist(self, playlist: Playlist) -> None:
        self.playlist = playlist
        self._part = (playlist.number_of(self.stream.stream) if self.stream else None) or 0

    def introduction(self) -> list[Event]:
        """What a viewer is to be told of the replay, once it has been told of a stream."""
        is_new, self._introduced = self.playlist != self._introduced, self.playlist
        return [each for each in (self.playlist, self.playback) if each and is_new]

    def jump(self, engine: Engine, stream: Stream) -> Engine:
        """A new engine that has learned all that it should have, and has started `stream` at the cue."""
        assert self.cue
        cue, self.cue = self.cue, None
        if cue.learned is None and self.stream and self.stream.stream != stream.stream:
            engine.end_stream()  # which may end calibration
        elif cue.learned is not None and self.by_hand and engine.calibrator.open:
            engine.command(Mark(None))
        nothing = SavedEngine(stream, (), 0, SavedLimits())
        calibrator, saved = engine.calibrator, engine.save() if self.stream else nothing
        if cue.learned is not None and not self.by_hand:
            snapshot = self._snapshots.latest(cue.learned)
            calibrator, self._learned = snapshot.calibrator.copy(), snapshot.position
            self.journal = snapshot.journal[: snapshot.entries]
            earlier = snapshot.saved or nothing
            saved = replace(earlier, limits=replace(earlier.limits, by_operator=saved.limits.by_operator))
        self.begin(stream)
        calibrator.fitter.hurried, engine = self._may_wait, self._new_engine()
        unlearned = replace(self._unlearned(stream), speed=None, calibration_speed=None)
        self._final, self._withheld = cue.final, engine.jump(unlearned, cue, calibrator, saved, self.journal)
        return engine

    def _unlearned(self, stream: Stream) -> Stream:
        """The stream without the marks that a calibration by hand has already passed."""
        if not self.by_hand or self._learned.part < self._part:
            return stream
        from_s = self._learned.time_s if self._learned.part == self._part else math.inf
        marks = tuple(replace(span, start_s=max(span.start_s, from_s)) for span in stream.marks if span.end_s > from_s)
        ends_s = stream.calibration_ends_s if (stream.calibration_ends_s or 0.0) > from_s else None
        return replace(stream, marks=marks, calibration_ends_s=ends_s)

    def needs_model(self, engine: Engine) -> bool:
        """Whether the beats to come are to be labelled as in a straight run, and so must wait for a fit."""
        assert self.playback
        near = self._final and engine.time_s >= self.playback.time_s - EXACT_S - 1
        engine.calibrator.fitter.hurried = self._may_wait and not near
        return self._may_wait and (near or engine.calibrator.state == "fitting")

    def note_beats(self, engine: Engine, events: list[Event]) -> None:
        """Takes the events of one block, after which a snapshot may be due."""
        beat = next((event for event in reversed(events) if isinstance(event, Beat)), None)
        if beat and self.playlist and self.playlist.seekable and beat.time_s >= engine.settled_s:
            self._learned = max(self._learned, Position(self._part, beat.time_s + SAME_BEAT_S))
            if not self.by_hand:
                self._snapshots.consider(self._learned, engine, self.journal)

    def pass_on(self, events: list[Event]) -> list[Event]:
        """The events to publish now. During a seek the others are kept for `arrive`."""
        if not self.seeking:
            return events
        self._withheld += [event for event in events if self._final and not isinstance(event, Status)]
        return [event for event in events if isinstance(event, Status)]

    def arrive(self, engine: Engine) -> tuple[list[Event], list[Alarm]]:
        """After a seek: the events that say how things stand at its target, and the alarms that are active there."""
        events, self._withheld, time_s = [*self._withheld, *engine.poll(self._may_wait)], [], engine.time_s
        shown = (event for event in events if isinstance(event, Trace | Beat | Systole))
        lead_in = LeadIn(time_s, tuple(event for event in shown if event.time_s >= time_s - LEAD_IN_S))
        alarms = {event.name: event for event in events if isinstance(event, Alarm)}
        passing = Stream | Trace | Beat | Systole | Alarm | Notice | Note | Gap
        states = {type(e): e for e in (LeadState(time_s, "good"), *events) if not isinstance(e, passing)}
        standing = [replace(each, changes=()) if isinstance(each, AlarmLimits) else each for each in states.values()]
        return [lead_in, *standing], [alarm for alarm in alarms.values() if alarm.active]
