"""The one engine behind live use, replay and offline analysis."""

import math
from concurrent.futures import Executor

from models.methods import DEFAULT_METHOD
from models.patient import PatientModel
from models.stage import Stage
from monitor.engine.beats import BeatFinder, Heartbeat
from monitor.engine.calibrator import Calibrator
from monitor.engine.continuity import Continuity
from monitor.engine.marks import Marks
from monitor.engine.traces import Tracer
from monitor.events import Beat, Calibration, Event, Notice
from monitor.stream import Block, Command, Freeze, Role, Stream


class Engine:
    """Call `start` for each stream, `push` for each of its blocks, and `finish` after the last stream.

    Signal state starts afresh with each stream; the model and its calibration stay. How a stream is cut into blocks
    changes no event. Only an `executor`, which fits models beside the stream, makes it a matter of timing which fit
    labels a beat during calibration.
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

    def _handle(self, heartbeats: list[Heartbeat]) -> list[Event]:
        events: list[Event] = []
        for heartbeat in heartbeats:
            events += self._end_calibration_by(heartbeat.time_s)
            stage = self._marks.stage_at(heartbeat.time_s) if self.calibrator.open else None
            learned = (
                stage if heartbeat.quality == "good" and heartbeat.usable.size and heartbeat.usable.all() else None
            )
            # Labelled before it is learned, so that no label comes from a model that has seen the beat.
            events.append(self._beat(heartbeat, learned))
            if learned:
                self.calibrator.learn(learned, heartbeat.cuts)
            marking = self._marks.latest(stage) if self.calibrator.open else None
            if learned or marking != self._marking:
                self._marking = marking
                events.append(self._report(heartbeat.time_s))
        return events

    def _beat(self, heartbeat: Heartbeat, learned: Stage | None) -> Beat:
        assert self.stream is not None
        model, s1_s = self.calibrator.model, heartbeat.s1_s
        verdict = model.classify(heartbeat.cuts, heartbeat.usable) if model and heartbeat.usable.any() else None
        return Beat(
            file=self.stream.file,
            time_s=round(heartbeat.time_s, 4),
            s1_s=None if s1_s is None else round(s1_s, 4),
            hr_bpm=None if heartbeat.rr_s is None else round(60 / heartbeat.rr_s, 1),
            quality=heartbeat.quality,
            label=verdict.stage.label if verdict else None,
            level=verdict.stage.level if verdict else None,
            confidence=round(verdict.confidence, 3) if verdict else None,
            r_to_s1_ms=None if s1_s is None else round(1000 * (s1_s - heartbeat.time_s), 1),
            s1_amplitude=None if heartbeat.s1_amplitude is None else float(f"{heartbeat.s1_amplitude:.5g}"),
            learned_as=learned.label if learned else None,
        )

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
