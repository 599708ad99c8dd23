"""Where the events of one bed's live analysis go."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from threading import Event as Flag
from typing import Any

from msgspec.structs import replace

from models.patient.model import PatientModel
from models.patient.stage import Stage
from monitor.engine.alarms.board import AlarmBoard, SavedBoard
from monitor.engine.alarms.limits import Limits
from monitor.engine.engine import Engine
from monitor.live.jobs import AnalysisJob
from monitor.live.table_writer import SavedTable, TableWriter
from monitor.messages.beats import Beat
from monitor.messages.commands import (
    Acknowledge,
    AddNote,
    Command,
    Correction,
    Freeze,
    Mark,
    Rebaseline,
    SetLimits,
    Silence,
    Undo,
)
from monitor.messages.events import (
    DISPLAY_ONLY,
    Alarm,
    AlarmLimits,
    Calibration,
    Event,
    MarkedStages,
    NoteList,
    Notice,
    RecordedCommand,
    RecordedModel,
    Status,
)
from monitor.messages.stream import Note, Stream
from monitor.messages.times import unix_time
from monitor.storage.model_files import check_model_target, save_model
from monitor.storage.recording.reader import is_recording, split_part
from monitor.support.clock import steady_s
from monitor.support.console import printable, warn
from monitor.support.errors import InputError
from monitor.wire.address import Bed
from monitor.wire.encoding import Body
from monitor.wire.pubsub import Publisher
from monitor.wire.sockets import Sender

_VIEWER_TIMEOUT_S = 15.0
_RECORDER_TIMEOUT_S = 1.0
_LISTED_NOTES = 200  # as many as a dashboard lists


class EventSink(AbstractContextManager["EventSink"]):
    """Everywhere that an engine's events go: subscribers, the alarm board, the beat table, the model and the recording.

    A file that cannot be written becomes a notice, and monitoring goes on. On leaving, the sink tries once more to save
    an unsaved model, and raises any failure that remains.
    """

    def __init__(self, job: AnalysisJob, engine: Engine, stop: Flag) -> None:
        self.board = AlarmBoard(Limits().silence.duration_s)
        self.save_board: Callable[[SavedBoard], None] = lambda _: None
        self.save_table: Callable[[SavedTable], None] = lambda _: None
        self._board_sent = False
        self.source = Bed(job.source or job.bed)
        self.saves_model, self.has_saved_model = True, False
        self._engine, self._followed = engine, job.followed
        self._stream: Stream | None = None
        self._notes: deque[Note] = deque(maxlen=_LISTED_NOTES)
        self._first_model = self._recorded_model = engine.calibrator.model
        self._provisional: tuple[PatientModel | None, Stage | None] = self._first_model, None
        self._unsaved_model: PatientModel | None = None
        self._model_path = Path(job.save_model) if job.save_model else None
        repeats = not job.named_model_file and job.replayed and is_recording(Path(split_part(job.replayed)[0]))
        if self._model_path and self._first_model is None and not repeats:
            check_model_target(self._model_path)
        self._recorder: Sender | None = None
        self._calibrating = self._faster_than_real_time = False
        with ExitStack() as stack:
            self._table = stack.enter_context(TableWriter(Path(job.out), stop)) if job.out else None
            self.events = stack.enter_context(Publisher(Bed(job.bed), "events", stop))
            self._stack = stack.pop_all()

    def __exit__(self, *failure: Any) -> None:
        try:
            self._save_model()
        finally:
            self._stack.__exit__(*failure)

    def wait_for_viewer(self) -> None:
        """Waits for the viewer of a `run`, but not for ever, since it may be frozen."""
        if self._followed:
            self.events.wait_for_follower(_VIEWER_TIMEOUT_S)

    def continue_table(self, saved: SavedTable) -> None:
        """Appends to the beat table instead of replacing it, after a restart."""
        if self._table:
            self._table.restore(saved)

    def take_command(self, command: Command) -> None:
        """Records an operator's command, and applies it to the alarm board if it is meant for that."""
        if isinstance(command, Acknowledge | Silence):
            self.board.answer(command, steady_s())
            self.save_board(self.board.save())
            self._send_board(self._engine.time_s)
            if isinstance(command, Silence):
                command = Silence(on=bool(self.board.silenced_s(steady_s())))
        elif isinstance(command, AddNote | SetLimits):
            return  # its event is recorded
        elif isinstance(command, Mark | Undo | Freeze) and not self._engine.calibrator.open:
            return  # the engine will refuse it
        elif isinstance(command, Correction) and self._engine.refusal_of(command):
            return
        elif isinstance(command, Rebaseline) and self._engine.calibrator.state != "frozen":
            return  # likewise, and a replay with a finished model would not
        self._record(RecordedCommand(self._engine.time_s, command))

    def follow(self, engine: Engine) -> None:
        """Takes the engine that has replaced the last in a seek. The seek may pass over the end of a calibration."""
        self._engine = engine
        self._calibrating |= not self.has_saved_model and self._first_model is None

    def replace_alarms(self, active: list[Alarm], time_s: float) -> None:
        """Gives the board the alarms that are `active` where a seek has ended. None of the others stays latched."""
        names, before = {alarm.name for alarm in active}, self.board.save()
        ended = (each.alarm for each in before.shown if each.alarm.active and each.alarm.name not in names)
        for alarm in ended:
            self.events.send(replace(alarm, active=False, time_s=time_s))
        going_on = tuple(each for each in before.shown if each.alarm.active and each.alarm.name in names)
        self.board.restore(replace(before, shown=going_on, history=going_on))
        self.publish([alarm for alarm in active if alarm.name not in self.board.active])
        self.save_board(self.board.save())
        self._send_board(time_s)

    def publish(self, events: list[Event]) -> float:
        """Sends the events everywhere. Returns the seconds spent waiting for the viewer."""
        if self._engine.stream:
            self._faster_than_real_time = self._engine.stream.outruns_clock(self._engine.time_s)
        waited_s = 0.0
        self._stream = next((event for event in reversed(events) if isinstance(event, Stream)), self._stream)
        with_notices = [each for event in events for each in (event, *self._write_files(event))]
        for event in with_notices:
            if self._followed and self._faster_than_real_time:
                since = time.monotonic()
                self.events.wait_for_follower()
                waited_s += time.monotonic() - since
            if isinstance(event, Alarm):
                self.board.post(event, self._time_of_day(event.time_s))
                self.save_board(self.board.save())  # first, so that no alarm is seen and then forgotten
            elif isinstance(event, AlarmLimits):
                self.board.silence_s = event.values["silence.duration_s"]
            self.events.send(event)
            # After a stream too, since a viewer that joins late starts from the latest one.
            if isinstance(event, Alarm | Stream) or (
                isinstance(event, Status) and (self.board.expire(steady_s()) or not self._board_sent)
            ):
                self._send_board(event.time_s)
            self._list_notes(event)
            self._record_event(event)
        return waited_s

    def _list_notes(self, event: Event) -> None:
        if isinstance(event, Stream):
            self._notes.clear()
        elif isinstance(event, Note) and event not in self._notes:  # a replay that goes back gives it again
            self._notes.append(event)
            self.events.send(NoteList(self._engine.time_s, tuple(self._notes)))

    def _time_of_day(self, time_s: float) -> float:
        """The Unix time of a moment: by the recording's own clock in a replay that has one, and otherwise now."""
        stream = self._stream
        return (unix_time(stream.started, time_s) if stream and stream.origin != "device" else None) or time.time()

    def _send_board(self, time_s: float) -> None:
        self._board_sent = True
        self.events.send(self.board.report(time_s))

    def _write_files(self, event: Event) -> Iterator[Notice]:
        """Adds to the beat table, and saves the model when a calibration ends. Yields notices for the operator."""
        if table := self._table:
            if problem := table.take(event, wait=self._faster_than_real_time and self._followed):
                yield Notice(event.time_s, printable(problem), warning=True)
            if isinstance(event, Beat):
                self.save_table(table.save())  # before it is sent, so that no beat is seen and then left out
        if isinstance(event, Calibration):
            if event.state == "frozen" and self._calibrating and self.saves_model:
                self._unsaved_model = self._engine.calibrator.model
                try:
                    if text := self._save_model():
                        yield Notice(event.time_s, printable(text))
                except InputError as error:
                    yield Notice(event.time_s, printable(f"the model is not saved yet: {error}"), warning=True)
            self._calibrating = event.state != "frozen"

    def _save_model(self) -> str | None:
        if not (self._unsaved_model and self._model_path):
            return None
        check_model_target(self._model_path)
        save_model(self._unsaved_model, self._model_path)
        self._unsaved_model, self.has_saved_model = None, True
        warn(text := f"the model is saved as {self._model_path}")
        return text

    def _record_event(self, event: Event) -> None:
        if isinstance(event, Stream) and event.recorded and self._recorder is None:
            self._recorder = self._stack.enter_context(Sender(self.source, "results"))
            if self._first_model:
                self._record_model(self._first_model, initial=True)
        if isinstance(event, Calibration):
            if event.state != "frozen":
                self._record_provisional_model(event)
                return
            model = self._engine.calibrator.model
            if self._recorder and model and model is not self._recorded_model:
                self._recorded_model = model
                self._record_model(model, initial=False)
        if isinstance(event, MarkedStages) or not isinstance(event, DISPLAY_ONLY):
            self._record(event)

    def _record_provisional_model(self, report: Calibration) -> None:
        """A device's calibration may stay open past midnight, so its model is sent once a stage, and after marking."""
        model, (sent, marking) = self._engine.calibrator.model, self._provisional
        is_live = self._recorder and self._stream and self._stream.origin == "device"
        if is_live and model and model is not sent and (report.marking is None or report.marking != marking):
            self._provisional = model, report.marking
            self._record_model(model, initial=False, provisional=True)

    def _record_model(self, model: PatientModel, initial: bool, provisional: bool = False) -> None:
        from models.patient.file import dump_model

        self._record(RecordedModel(dump_model(model), initial, provisional))

    def _record(self, message: Body) -> None:
        """Sends a result to the recorder. At real time it is not waited for: the samples can be analysed again."""
        if self._recorder:
            self._recorder.send(message, _RECORDER_TIMEOUT_S if self._faster_than_real_time and self._followed else 0)
