"""Calibration: the operator marks stages, their good beats are learned, and the patient model is fitted on them."""

import copy
import math
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Literal

from msgspec.structs import replace

from models.patient.calibration_set import MIN_BEATS, MIN_PRESSURE_BEATS, CalibrationSet
from models.patient.model import ChannelLayout, PatientModel
from models.patient.stage import Stage
from models.patient.validation import accuracies, alike_stages
from models.patient.windows import BeatWindows
from models.settings import ModelSettings
from monitor.engine.calibration.advice import advice, refusal_advice
from monitor.engine.calibration.corrections import check_correction, check_quantity, corrected, has_other_values
from monitor.engine.calibration.fitter import Fitter
from monitor.engine.calibration.journal import (
    Began,
    Emptied,
    Expected,
    Frozen,
    JournalEntry,
    Learned,
    Marked,
    Renamed,
    Resumed,
)
from monitor.engine.calibration.marks import Marks, StageMark
from monitor.engine.calibration.passed import PassedBeats
from monitor.messages.commands import Correction, Freeze, Mark, RenameStage, Resume, SetStageValue, Undo
from monitor.messages.events import Calibration, Event, MarkedStages, Notice, StageProgress
from monitor.messages.stream import Note, Role, Stream
from monitor.messages.words import command_text
from monitor.support.errors import InputError

# The good beats that are held, marked or not, so that a mark can be moved over them: about 25 minutes' worth,
# and less on a bed where nothing has been marked.
_HELD_BEATS, _HELD_BEATS_UNMARKED = 2400, 300


class Calibrator:
    """Keeps the patient model up with the marked beats, and tells the operator how calibration stands.

    With an `executor`, fits run beside the stream and `poll` takes them up; without, they run at once. Without `refit`
    the only fit is the one that ends calibration. A saved `model` brings its own settings. Each step goes to `log`.
    `learns` says whether a marked beat at a time may be learned.
    """

    def __init__(
        self,
        settings: ModelSettings,
        model: PatientModel | None,
        executor: Executor | None,
        refit: bool,
        log: Callable[[JournalEntry], None],
        learns: Callable[[float], bool] = lambda _: True,
    ) -> None:
        self.model = model
        self.state: Literal["idle", "learning", "fitting", "frozen"] = "frozen" if model else "idle"
        self.beats = CalibrationSet(model.training_set, model.counts) if model else CalibrationSet()
        self.fitter = Fitter(model.settings if model else settings, executor, self.beats.ready())
        self._layout = model.layout if model else None
        self._refit, self._log, self._learns = refit, log, learns
        self._marks = Marks(self._begin)
        self._operated = False  # the operator has had a hand in the marks
        self._stream_id, self._restored_id, self._measured = "", "", False
        self._held: deque[BeatWindows] = deque(maxlen=_HELD_BEATS)
        self._beat_s = -math.inf
        self._reported_mark: Stage | None = None
        self._extends_saved = model is not None  # a stream's own marks reopen a saved model, once
        self._ends_s = math.inf
        self._passed = PassedBeats(CalibrationSet())
        self._refused: Counter[str] = Counter()  # the marked beats that were not learned, by their quality

    @property
    def open(self) -> bool:
        """Whether marked beats are learned."""
        return self.state in ("idle", "learning")

    @property
    def patient(self) -> str:
        """The patient whose beats have been learned, if one was named."""
        layout = self.model.layout if self.model and not self.open else self._layout
        return layout.patient if layout and self.beats.counts else ""

    def copy(self) -> "Calibrator":
        """A calibrator that goes on from here by itself. The two share beats and models, which never change."""
        beats = (windows for interval in self.beats.intervals for run in interval.runs for windows in run)
        shared = (self.model, self._log, self._learns, *self._held, *beats)
        return copy.deepcopy(self, {id(each): each for each in shared})

    def rejoin(self, time_s: float, learns: Callable[[float], bool]) -> None:
        """Prepares for a `start` after a seek to `time_s`. In the same stream the marks stay as they are."""
        self._restored_id, self._learns = self._stream_id, learns
        self._held = deque((windows for windows in self._held if windows.time_s < time_s), _HELD_BEATS)
        self._passed = PassedBeats(self.beats)

    def expect(self, layout: ChannelLayout, file: str) -> None:
        """Refuses other sound channels than those that were learned, and pressure or a reference in another unit."""
        if self._layout is None or not self.beats.counts:
            self._layout = layout
        ours, theirs = self._layout, layout
        if len(theirs.channels) != len(ours.channels) or any(map(_differ, theirs.channels, ours.channels)):
            raise InputError(
                f"{file} gives {_described(theirs)} but the model was calibrated on {_described(ours)}; "
                "choose the same channels with --pcg, or calibrate again"
            )
        if _differ(theirs.pressure_unit, ours.pressure_unit):
            raise InputError(
                f"{file} has pressure in {theirs.pressure_unit} but the model in {ours.pressure_unit}; "
                "convert it, or leave out --pressure"
            )
        if _differ(theirs.reference_unit, ours.reference_unit):
            raise InputError(
                f"{file} has its reference in {theirs.reference_unit} but the model in {ours.reference_unit}; "
                "convert it, or leave out --reference"
            )
        units = ("pressure_unit", "reference_name", "reference_unit")
        self._layout = replace(ours, **{name: getattr(ours, name) or getattr(theirs, name) for name in units})
        self._layout = replace(self._layout, patient=theirs.patient or ours.patient)
        self._log(Expected(self._layout))

    def start(self, stream: Stream, time_s: float) -> list[Event]:
        """Takes up a new stream's own marks, or goes on at `time_s` with those that were restored."""
        if stream.marks and self._extends_saved:
            self._extends_saved = False
            self._resume()
        self._stream_id, self._measured = stream.stream, bool(stream.indices(Role.REFERENCE))
        if stream.stream != self._restored_id:
            self._operated = self._marks.going_on is not None
            self._marks.start(stream.marks)
            self._held.clear()
        self._restored_id, self._beat_s = "", -math.inf
        self._ends_s = math.inf if stream.calibration_ends_s is None else stream.calibration_ends_s
        return [*self._marks_changed(time_s), self._report(0.0)]

    def with_value(self, windows: BeatWindows) -> BeatWindows:
        """A beat with the value of its stage as its reference, unless it has a measured one."""
        mark = self._marks.at(windows.time_s) if self._marks.every and math.isnan(windows.reference) else None
        return windows._replace(reference=mark.span.value) if mark and mark.span.value is not None else windows

    def learn(self, windows: BeatWindows, time_s: float, quality: str) -> tuple[Stage | None, list[Event]]:
        """Learns a good beat that lies under a mark. Gives the stage that it was learned as, if any."""
        if not self.open:
            return None, []
        self._beat_s = time_s
        if quality == "good":
            self._held.append(windows)
            if not self._marks.every and len(self._held) > _HELD_BEATS_UNMARKED:
                self._held.popleft()
        if not (self._marks.every or self._reported_mark):
            return None, []
        mark = self._marks.at(time_s) if self._learns(time_s) else None
        if mark and self._passed.include(mark.interval, time_s):
            mark = None
        if not (mark and quality == "good"):
            self._refused[quality] += bool(mark)
            return None, [self._report(time_s)] if self._marking != self._reported_mark else []
        self.state = "learning"
        self._add(mark, windows)
        if self._refit and not self.fitter.busy and not self.shortfall() and self.fitter.is_outgrown(self.beats):
            self._start_fit()
        return mark.span.stage, [self._report(time_s)]

    def command(self, command: Mark | Undo | Freeze | Resume, time_s: float) -> list[Event]:
        """Carries out the operator's command."""
        if isinstance(command, Resume):
            if self.state == "frozen":
                self._resume()
            return [self._report(time_s)]
        if not self.open:
            return [Notice(time_s, "calibration has ended and the model is frozen; press c to add to it", warning=True)]
        self._operated = True
        match command:
            case Mark(stage):
                self._marks.set(time_s, stage)
                return [*self._marks_changed(time_s), self._report(time_s)]
            case Undo():
                return [Notice(time_s, self._undo(time_s)), *self._marks_changed(time_s), self._report(time_s)]
            case Freeze():
                return self._end(time_s)

    def check(self, correction: Correction, end_s: float) -> None:
        """Refuses a correction that cannot be made in a stream that lasts until `end_s`."""
        spans, layout = self._marks.spans, self._layout or ChannelLayout(())
        check_correction(correction, spans, [*self.beats.counts, *(span.stage for span in spans)], end_s)
        if isinstance(correction, SetStageValue):
            if self._measured:
                raise InputError("the reference comes from a channel; leave out --reference to use echo values")
            check_quantity(
                correction, self._has_other_values(correction.stage), layout.reference_name, layout.reference_unit
            )

    def correct(self, correction: Correction, time_s: float) -> list[Event]:
        """Makes a correction that has been checked. A frozen model is fitted again, and is then frozen again."""
        was_open, self._operated = self.open, True
        if not was_open:
            self._resume()
        before = self._marks.every
        after = zip(before, corrected(self._marks.spans, correction), strict=True)
        self._marks.every = [replace(mark, span=span) for mark, span in after]
        if isinstance(correction, RenameStage):
            self.beats.rename(correction.stage, correction.to)
            self._log(Renamed(correction.stage, correction.to))
        else:
            if isinstance(correction, SetStageValue):
                self._name_reference(correction)
            self._learn_again([mark for mark in self._marks.every if mark not in before])
        self._marks.every = [mark for mark in self._marks.every if mark.span.start_s < mark.span.end_s]
        self.fitter.forget()
        if isinstance(correction, RenameStage) or self.shortfall():
            self.model = None  # or it would go on giving the old names
        done = Notice(time_s, command_text(correction))
        if not (was_open or self.shortfall()):
            return [done, *self._end(time_s)]
        if self._refit and not self.shortfall():
            self._start_fit()
        reopened = [] if was_open else [Notice(time_s, f"calibration is open again: {self.shortfall()}", warning=True)]
        return [done, *reopened, *self._marks_changed(time_s), self._report(time_s)]

    def reading_of(self, note: Note) -> SetStageValue:
        """What a note with an echo value sets: the value of the stage that was marked then, or last before."""
        if not self.open:
            raise InputError("calibration has ended; press g to give the value to a stage")
        if not (mark := self._marks.latest(note.time_s)):
            raise InputError("no stage was marked yet; mark one, and press g to give it the value")
        reading = SetStageValue(mark.span.stage, note.value, note.name, note.unit)
        if mark.span.value is not None and self._layout:
            if note.time_s >= mark.span.end_s:
                raise InputError(f"{mark.span.stage.label} is over, and has a value; press g to change it")
            check_quantity(reading, True, self._layout.reference_name, self._layout.reference_unit)
        return reading

    def pass_time(self, time_s: float, stream_ended: bool = False) -> list[Event]:
        """Ends calibration once every beat before the stream's own end of it has been seen."""
        if time_s < self._ends_s and not (stream_ended and self._ends_s < math.inf):
            return []
        ends_s, self._ends_s = min(self._ends_s, time_s), math.inf
        return self._end(ends_s) if self.open else []

    def poll(self, time_s: float, wait: bool) -> list[Event]:
        """Takes up a fit that the executor has finished."""
        if (model := self.fitter.collect(wait)) is None:
            return []
        self._adopt(model)
        return self._after_fit(time_s)

    def finish(self, time_s: float, wait: bool) -> list[Event]:
        """Ends a calibration that is still open, with the beats that it has."""
        events = self._end(time_s) if self.state == "learning" else []
        return events + self.poll(time_s, wait)

    def shortfall(self) -> str | None:
        """Why there is nothing to fit yet. Pressure and a reference can be learned from a single stage."""
        if len({stage.level for stage in self.beats.ready()}) >= 2 or self.beats.pressure_beats() >= MIN_PRESSURE_BEATS:
            return None
        if self.beats.has_reference():
            return None
        found = ", ".join(f"{s.label} (level {s.level}) has {n}" for s, n in self.beats.counts.items())
        needs = f"calibration needs two stages of different levels with {MIN_BEATS} good beats each"
        refusals = self.refusals()
        return f"{needs}, but {found or 'no beat was learned'}" + (f" ({refusals})" if refusals else "")

    def refusals(self) -> str | None:
        """Why the marked beats were not learned, and the remedy, where a third or more of them were not."""
        return refusal_advice(self._refused, sum(self.beats.counts.values()))

    def restore(self, journal: list[JournalEntry]) -> None:
        """Takes up where the calibrator that wrote `journal` stopped."""
        for entry in journal:
            match entry:
                case Expected(layout):
                    self._layout = layout
                case Began(stage):
                    self.beats.begin(stage)
                case Marked():
                    self._restored_id, self._marks.every, self._operated = entry.stream, [*entry.marks], entry.operated
                case Learned():
                    self.beats.add(self.beats.intervals[entry.interval], entry.windows)
                    self.state = "learning"
                case Emptied(interval):
                    self.beats.empty(interval)
                case Renamed(stage, to):
                    self.beats.rename(stage, to)
                case Frozen():
                    self.state = "fitting"
                case Resumed():
                    self.state, self._extends_saved = "learning", False
        if self.state in ("learning", "fitting") and not self.shortfall():
            self._start_fit()

    @property
    def _marking(self) -> Stage | None:
        """The stage of the operator's mark, though no beat may have reached it yet, or else of the stream's own."""
        if going_on := self._marks.going_on:
            return going_on.span.stage
        mark = self._marks.at(self._beat_s) if self.open else None
        return mark.span.stage if mark and not mark.keyed else None

    def _marks_changed(self, time_s: float) -> list[Event]:
        """Logs the marks, and gives them as an event unless they are only the stream's own."""
        self._log(Marked(self._stream_id, tuple(self._marks.every), self._operated))
        layout = self._layout or ChannelLayout(())
        named = ("", "") if self._measured else (layout.reference_name, layout.reference_unit)
        return [MarkedStages(round(time_s, 4), tuple(self._marks.spans), *named)] if self._operated else []

    def _begin(self, stage: Stage) -> int:
        self._log(Began(stage))
        self.beats.begin(stage)
        return len(self.beats.intervals) - 1

    def _add(self, mark: StageMark, windows: BeatWindows) -> None:
        self.beats.add(self.beats.intervals[mark.interval], windows)
        self._log(Learned.of(mark.interval, windows))

    def _empty(self, mark: StageMark) -> list[BeatWindows]:
        self._log(Emptied(mark.interval))
        return self.beats.empty(mark.interval)

    def _learn_again(self, changed: list[StageMark]) -> None:
        """Shares out among marks that have changed the beats that they had, and those that are held."""
        known = {windows.time_s: windows for mark in changed for windows in self._empty(mark)}
        known |= {windows.time_s: windows for windows in self._held}
        for time_s, windows in sorted(known.items()):
            if (mark := self._marks.at(time_s)) and mark in changed and self._learns(time_s):
                self.state = "learning"
                self._add(mark, self.with_value(windows if self._measured else windows._replace(reference=math.nan)))

    def _has_other_values(self, stage: Stage) -> bool:
        """Whether another stage has a value of the reference, in this stream or from before."""
        learned = (beats for other, beats in self.beats.by_stage().items() if other != stage)
        marked = has_other_values(self._marks.spans, stage)
        return marked or any(math.isfinite(windows.reference) for beats in learned for windows in beats)

    def _name_reference(self, reading: SetStageValue) -> None:
        if layout := self._layout:
            others = self._has_other_values(reading.stage)
            name, unit = check_quantity(reading, others, layout.reference_name, layout.reference_unit)
            self._layout = replace(layout, reference_name=name, reference_unit=unit)
            self._log(Expected(self._layout))

    def _resume(self) -> None:
        self.state = "learning"
        self._log(Resumed())

    def _undo(self, time_s: float) -> str:
        """The model in use has seen the wrong beats, so there are no labels until it is fitted again."""
        before = [*self._marks.every]
        if not (removed := self._marks.undo(time_s)):
            return "there is no mark to undo"
        count = sum(self.beats.intervals[mark.interval].beats for mark in removed)
        for mark in removed:
            self._empty(mark)
        self._learn_again([mark for mark in self._marks.every if mark not in before])
        if count:
            self.model = None
            self.fitter.forget()
            if not self.shortfall():
                self._start_fit()
        now = f"marking {self._marking.label} again" if self._marking else "nothing is being marked"
        forgotten = f"forgot the {count} beat{'s' * (count != 1)} marked" if count else "undid the mark of"
        return f"{forgotten} {removed[0].span.stage.label}; {now}"

    def _end(self, time_s: float) -> list[Event]:
        if shortfall := self.shortfall():
            return [Notice(time_s, f"{shortfall}; mark more beats", warning=True)]
        self.state = "fitting"
        self._log(Frozen())
        self._start_fit()
        self._marks.end(time_s)
        return [*self._marks_changed(time_s), *self._after_fit(time_s)]

    def _start_fit(self) -> None:
        assert self._layout is not None
        if model := self.fitter.start(self.beats, self._layout, final=self.state == "fitting"):
            self._adopt(model)

    def _adopt(self, model: PatientModel) -> None:
        self.model = model
        if self.state == "fitting":
            self.state = "frozen"

    def _after_fit(self, time_s: float) -> list[Event]:
        report = self._report(time_s)
        return [report, *(Notice(time_s, text, warning=True) for text in advice(report, self.refusals()))]

    def _report(self, time_s: float) -> Calibration:
        self._reported_mark, model = self._marking, self.model
        layout = self._layout or ChannelLayout(())
        finished = model if self.state == "frozen" else None
        held_out = accuracies(finished) if finished else {}
        return Calibration(
            time_s=round(time_s, 4),
            state=self.state,
            marking=self._reported_mark,
            stages=tuple(
                StageProgress(stage, count, round(held_out[stage], 3) if stage in held_out else None)
                for stage, count in self.beats.counts.items()
            ),
            needed=MIN_BEATS,
            labelling=bool(model and model.labels),
            breathing=bool(model and model.breathes),
            pressure_unit=layout.pressure_unit,
            estimating=bool(model and model.estimates),
            reference_name=layout.reference_name,
            reference_unit=layout.reference_unit,
            alike=tuple(alike_stages(finished)) if finished else (),
        )


def _differ(a: str, b: str) -> bool:
    """Whether two names or units conflict. An empty one fits any."""
    return bool(a and b) and a.casefold() != b.casefold()


def _described(layout: ChannelLayout) -> str:
    names = f" ({', '.join(layout.channels)})" if all(layout.channels) else ""
    return f"{len(layout.channels)} sound channel{'s' * (len(layout.channels) > 1)}{names}"
