"""The one engine behind live use, replay and offline analysis."""

import math
from concurrent.futures import Executor

from models.calibration_set import Cuts
from models.methods import DEFAULT_METHOD
from models.patient import PatientModel
from models.stage import Stage
from monitor.engine.beats import BeatFinder
from monitor.engine.calibrator import Calibrator
from monitor.engine.continuity import Continuity
from monitor.engine.heartbeat import Finding, Heartbeat, LineChange, SecondSound
from monitor.engine.marks import Marks
from monitor.engine.rows import beat_row, systole_row
from monitor.engine.traces import Tracer
from monitor.events import Calibration, Event, Lead, Notice
from monitor.stream import Block, Command, Freeze, Role, Stream


class Engine:
    """Call `start` for each stream, `push` for each of its blocks, and `finish` after the last stream.

    Signal state starts afresh with each stream; the model and its calibration stay. How a stream is cut into blocks
    changes no event, though a `Lead` or a `Trace` may fall elsewhere among the others. Only an `executor`, which fits
    models beside the stream, makes it a matter of timing which fit labels a beat during calibration.
    """

    def __init__(
        self,
        model: PatientModel | None = None,
        method: str = DEFAULT_METHOD,
        *,
        executor: Executor | None = None,
        refit: bool = True,
        traces: bool = False,
    ) -> None:
        self.calibrator = Calibrator(method, model, executor, refit)
        self.stream: Stream | None = None
        self.time_s = 0.0
        self.lost_samples = 0
        self.repeated_samples = 0
        self._traces = traces
        self._marks = Marks()
        self._marking: Stage | None = None

    def start(self, stream: Stream) -> list[Event]:
        events = self.end_stream()
        sounds = tuple(stream.channels[i].name for i in stream.indices(Role.PCG))
        if sounds:
            self.calibrator.expect(sounds, stream.file)
        self.stream, self.time_s = stream, 0.0
        self._continuity = Continuity(stream)
        self._by_ecg = True
        self._marks.start(stream.marks)
        self._ends_s = math.inf if stream.calibration_ends_s is None else stream.calibration_ends_s
        self._start_signals(stream, 0.0)
        events += [stream, self._report(0.0)]
        if not sounds and (self.calibrator.model or stream.marks):
            events.append(Notice(0.0, f"{stream.file} has no heart sound, so its beats get no label", warning=True))
        return events

    def push(self, block: Block) -> list[Event]:
        stream = self.stream
        if stream is None or block.stream != stream.stream or len(block.samples) != len(stream.channels):
            raise ValueError("the block does not belong to the stream that was started")
        gaps = self._continuity.gaps(block)
        self.lost_samples += sum(gap.samples for gap in gaps)
        self.repeated_samples += self._continuity.repeats(block)
        events: list[Event] = [*self.poll(), *gaps]
        if gaps and (origin_s := self._continuity.skip_long_gap(block)) is not None:
            events += self._handle(self._finder.finish())
            self._start_signals(stream, origin_s)
        samples = self._continuity.take(block)
        self.time_s = self._continuity.time_s
        for channel, tracer in self._tracers.items():
            events += tracer.push(samples[channel])
        events += self._handle(self._finder.push(samples))
        return events + self._end_calibration_by(min(self._finder.settled_s, self.time_s))

    def command(self, command: Command) -> list[Event]:
        if not self.calibrator.open:
            return [Notice(self.time_s, "calibration has ended and the model is frozen", warning=True)]
        if isinstance(command, Freeze):
            return self._end_calibration(self.time_s)
        self._marks.set(self.time_s, command.stage)
        self._marking = command.stage
        return [self._report(self.time_s)]

    def poll(self, wait: bool = False) -> list[Event]:
        """Takes up a fit that the executor has finished."""
        return [self._report(self.time_s)] if self.calibrator.collect(wait) else []

    def finish(self) -> list[Event]:
        """A calibration that is still open ends with what it has."""
        events = self.end_stream()
        if self.calibrator.state == "learning":
            events += self._end_calibration(self.time_s)
        return events + self.poll(wait=True)

    def _start_signals(self, stream: Stream, origin_s: float) -> None:
        self._finder = BeatFinder(stream, origin_s)
        self._tracers = {
            i: Tracer("ecg" if role == Role.ECG else "pcg", stream.channels[i].rate_hz, origin_s)
            for role in (Role.ECG, Role.PCG)
            for i in stream.indices(role)[:1]
            if self._traces
        }

    def end_stream(self) -> list[Event]:
        if self.stream is None:
            return []
        events = self._handle(self._finder.finish())
        if self._ends_s < math.inf:
            self._ends_s = min(self._ends_s, self.time_s)
            events += self._end_calibration_by(self.time_s)
        self.stream = None
        return events

    def _handle(self, findings: list[Finding]) -> list[Event]:
        assert self.stream is not None
        events: list[Event] = []
        for finding in findings:
            match finding:
                case Heartbeat():
                    events += self._end_calibration_by(finding.time_s)
                    events += self._note_timing(self.stream, finding)
                    events += self._label_and_learn(self.stream, finding)
                case SecondSound():
                    events.append(systole_row(self.stream.file, finding))
                case LineChange():
                    events.append(Lead(round(finding.time_s, 4), finding.state))
        return events

    def _note_timing(self, stream: Stream, beat: Heartbeat) -> list[Event]:
        changed, self._by_ecg = beat.by_ecg != self._by_ecg, beat.by_ecg
        if not changed or not stream.indices(Role.ECG):
            return []
        text = "the ECG is back" if beat.by_ecg else "the ECG gives no beats; going on from the heart sound alone"
        return [Notice(round(beat.time_s, 4), text, warning=not beat.by_ecg)]

    def _label_and_learn(self, stream: Stream, beat: Heartbeat) -> list[Event]:
        """In that order, so that no label comes from a model that has seen the beat."""
        calibrator, cuts = self.calibrator, Cuts(beat.around_r, beat.around_s1)
        verdict = calibrator.model.classify(cuts, beat.heard) if calibrator.model and beat.heard.any() else None
        stage = self._marks.stage_at(beat.time_s) if calibrator.open else None
        learned = stage if beat.quality == "good" and beat.qualities else None
        events: list[Event] = [beat_row(stream.file, beat, verdict, learned)]
        if learned:
            calibrator.learn(learned, cuts)
        marking = self._marks.latest(stage) if calibrator.open else None
        if learned or marking != self._marking:
            self._marking = marking
            events.append(self._report(beat.time_s))
        return events

    def _end_calibration_by(self, time_s: float) -> list[Event]:
        if time_s < self._ends_s:
            return []
        ends_s, self._ends_s = self._ends_s, math.inf
        return self._end_calibration(ends_s) if self.calibrator.open else []

    def _end_calibration(self, time_s: float) -> list[Event]:
        if shortfall := self.calibrator.shortfall():
            return [Notice(time_s, f"{shortfall}; mark more beats", warning=True)]
        self.calibrator.freeze()
        self._marking = None
        left_out = [
            Notice(time_s, f"stage {each.stage.label} is left out: only {each.beats} good beats", warning=True)
            for each in self.calibrator.left_out()
        ]
        return [*left_out, self._report(time_s)]

    def _report(self, time_s: float) -> Calibration:
        return self.calibrator.report(round(time_s, 4), self._marking)
