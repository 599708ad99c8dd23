"""The one engine behind live use, replay and offline analysis."""

from collections.abc import Callable
from concurrent.futures import Executor

from models.patient import Layout, PatientModel
from models.reader import BeatReader, Reading
from models.recipe import Recipe
from monitor.alarms.limits import Limits
from monitor.alarms.watches import Alarms
from monitor.engine.beats import BeatFinder
from monitor.engine.calibrator import Calibrator
from monitor.engine.continuity import Continuity, gaps_between
from monitor.engine.heartbeat import Finding, Heartbeat, LineChange, SecondSound
from monitor.engine.journal import Entry
from monitor.engine.remarks import Remarks
from monitor.engine.rows import beat_row, systole_row
from monitor.engine.session import Session
from monitor.engine.traces import Tracer
from monitor.events import Event, Gap, Lead, Notice
from monitor.stream import Acknowledge, Block, Command, Role, Silence, Stream


class Engine:
    """Call `start` for each stream, `push` for each of its blocks, and `finish` after the last stream.

    Signal state starts afresh with each stream; the model and its calibration stay. How a stream is cut into blocks
    changes no event, though a `Lead`, `Alarm` or `Trace` may fall elsewhere among the others. Only an `executor`, which
    fits models beside the stream, makes it a matter of timing which fit labels a beat during calibration.
    """

    def __init__(
        self,
        model: PatientModel | None = None,
        recipe: Recipe | None = None,
        *,
        limits: Limits | None = None,
        executor: Executor | None = None,
        refit: bool = True,
        traces: bool = False,
        log: Callable[[Entry], None] = lambda _: None,
    ) -> None:
        self.calibrator = Calibrator(recipe or Recipe(), model, executor, refit, log)
        self.stream: Stream | None = None
        self.time_s = 0.0
        self.lost_samples = 0
        self.repeated_samples = 0
        self._traces = traces
        self._session = Session(self.calibrator)
        self._alarms = Alarms(limits or Limits())
        self._previous: Stream | None = None

    def restore(self, journal: list[Entry], lost_samples: int) -> None:
        """Before the first stream: takes up the calibration whose steps another engine gave to its `log`."""
        self._session.restore(journal)
        self.lost_samples = lost_samples

    def start(self, stream: Stream, position: tuple[int, ...] | None = None) -> list[Event]:
        """With the `position` that another engine had reached in it, only what follows that can be lost."""
        events = self.end_stream()
        sounds = tuple(stream.channels[i].name for i in stream.indices(Role.PCG))
        if sounds:
            unit = next((stream.channels[i].unit for i in stream.indices(Role.PRESSURE)), "")
            self.calibrator.expect(Layout(sounds, unit), stream.file)
        events += self._count(gaps_between(self._previous, self.time_s, stream))
        self.stream = self._previous = stream
        self._continuity = Continuity(stream, position)
        self.time_s = self._continuity.time_s
        self._remarks = Remarks(has_ecg=bool(stream.indices(Role.ECG)))
        self._start_signals(stream, 0.0)
        events += [stream, *self._session.start(stream)]
        if not sounds and (self.calibrator.model or stream.marks):
            events.append(Notice(0.0, f"{stream.file} has no heart sound, so its beats get no label", warning=True))
        return events

    def push(self, block: Block) -> list[Event]:
        stream = self.stream
        if stream is None or block.stream != stream.stream or len(block.samples) != len(stream.channels):
            raise ValueError("the block does not belong to the stream that was started")
        gaps = self._count(self._continuity.gaps(block))
        self.repeated_samples += self._continuity.repeats(block)
        events: list[Event] = [*self.poll(), *gaps]
        if (origin_s := self._continuity.skip_long_gap(block)) is not None:
            events += self._handle(stream, self._finder.finish())
            self._start_signals(stream, origin_s)
        samples = self._continuity.take(block)
        self.time_s = self._continuity.time_s
        for channel, tracer in self._tracers.items():
            events += tracer.push(samples[channel])
        events += self._handle(stream, self._finder.push(samples))
        events += self._alarms.advance(samples, self.time_s)
        return events + self._session.pass_time(min(self._finder.settled_s, self.time_s))

    def command(self, command: Command) -> list[Event]:
        if isinstance(command, Acknowledge | Silence):
            return [*self._alarms.beats.acknowledge()] if isinstance(command, Acknowledge) else []
        return self._session.command(command, self.time_s)

    def stall(self) -> list[Event]:
        """Whoever has a clock says here that blocks have stopped coming."""
        return [*self._alarms.stall(self.time_s)]

    @property
    def position(self) -> tuple[int, ...]:
        return self._continuity.position

    def poll(self, wait: bool = False) -> list[Event]:
        """Takes up a fit that the executor has finished."""
        return self._session.poll(self.time_s, wait)

    def end_stream(self) -> list[Event]:
        stream, self.stream = self.stream, None
        if stream is None:
            return []
        return self._handle(stream, self._finder.finish()) + self._session.pass_time(self.time_s, stream_ended=True)

    def finish(self, wait: bool = True) -> list[Event]:
        """A calibration that is still open ends with what it has."""
        return self.end_stream() + self._session.finish(self.time_s, wait)

    def _count(self, gaps: list[Gap]) -> list[Gap]:
        self.lost_samples += sum(gap.samples for gap in gaps)
        return gaps

    def _start_signals(self, stream: Stream, origin_s: float) -> None:
        self._alarms.start(stream, origin_s)
        self._finder = BeatFinder(stream, origin_s)
        self._reader = BeatReader()
        self._tracers = {
            i: Tracer(role, stream.channels[i].rate_hz, origin_s)
            for role in Role
            for i in stream.indices(role)[:1]
            if self._traces
        }

    def _handle(self, stream: Stream, findings: list[Finding]) -> list[Event]:
        events: list[Event] = []
        for finding in findings:
            match finding:
                case Heartbeat():
                    events += self._session.pass_time(finding.time_s)
                    events += self._read_and_learn(stream, finding)
                case SecondSound():
                    events.append(systole_row(stream.file, finding))
                case LineChange():
                    events.append(Lead(round(finding.time_s, 4), finding.state))
                    self._alarms.pulses.add(finding)
                case _:
                    self._alarms.pulses.add(finding)
        return events

    def _read_and_learn(self, stream: Stream, beat: Heartbeat) -> list[Event]:
        """In that order, so that no label comes from a model that has seen the beat."""
        model, reading = self.calibrator.model, Reading()
        if model and beat.heard.any() and beat.quality != "unknown_offset":
            reading = self._reader.read(model, beat.sample, beat.heard, typical=not beat.premature)
        elif model and beat.cut_short:
            reading = self._reader.carry(beat.sample.time_s)
        learned, progress = self._session.learn(
            beat.sample, beat.time_s, beat.quality == "good" and bool(beat.qualities)
        )
        row = beat_row(stream.file, beat, reading, learned)
        calibrating = self.calibrator.state != "frozen"
        return [row, *progress, *self._remarks.on(row, calibrating), *self._alarms.beats.on(row, calibrating)]
