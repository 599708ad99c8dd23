"""The live analysis of one bed: samples and commands go into its engine, and events out to viewers and files."""

import math
import time
from concurrent.futures import Executor
from contextlib import ExitStack
from functools import partial
from threading import Event as Flag

import zmq

from models.screening.running import RunningVerdict
from monitor.engine.alarms.kinds import alarm as alarm_event
from monitor.engine.calibration.journal import JournalEntry
from monitor.engine.engine import Engine
from monitor.live.checkpoint import Checkpoint
from monitor.live.event_sink import EventSink
from monitor.live.jobs import AnalysisJob, ProcessStatus
from monitor.live.screening import LiveScreening
from monitor.live.seeking import Seeker
from monitor.messages.commands import Acknowledge, AddNote, Command, Silence
from monitor.messages.events import (
    Alarm,
    Disk,
    End,
    Event,
    Gap,
    Notice,
    Screening,
    Status,
)
from monitor.messages.replay import Cue, Playback, Playlist, ReplayCommand, Seek
from monitor.messages.stream import Block, Stream
from monitor.storage.limits import read_limits
from monitor.storage.model_files import starting_model
from monitor.support.clock import steady_s
from monitor.support.console import printable
from monitor.wire.address import Bed
from monitor.wire.pubsub import Subscriber
from monitor.wire.sockets import Receiver

_MESSAGES_PER_STEP = 4
_STATUS_EVERY_S = 0.25
_CHECKPOINT_EVERY_S = 0.2  # what a restart counts as lost may be too much by this
_SCREENING_WAIT_S = 0.05
_NO_DATA_S = 2.0
_SEEK_S = 120.0  # a file that cannot be entered midway is read up to the target
_FIRST_DATA_S = 10.0  # acquisition may still be starting
_MAX_SKEW_S = 10.0  # between the channels of one block; more could only fill memory


class BedAnalysis:
    """One bed's engine with its sockets and checkpoint, driven by repeated calls of `step`.

    It is number `place` of the `beds` in its process. A bed that is alone may wait for a viewer or a fit; one that
    shares its process never does.
    """

    def __init__(
        self, job: AnalysisJob, stop: Flag, process_status: ProcessStatus, executor: Executor, place: int, beds: int
    ) -> None:
        self.restarted = partial(BedAnalysis, job, stop, process_status, executor, place, beds)
        self._process_status = process_status
        bed, limits = Bed(job.bed), read_limits(job.alarms)
        self.job, self.name = job, bed.name
        self.streaming = self.finishing = self.from_device = False
        self._checkpoint_failure: str | None = None
        self._alone = beds == 1
        self._new_screening = partial(
            LiveScreening, verdict=RunningVerdict(), executor=executor, place=place, beds=beds
        )
        model = starting_model(job.model, job.replayed)
        # The checkpoint is opened last, once the sockets have shown that no other monitor has this bed.
        new_engine = partial(
            Engine,
            settings=job.settings,
            limits=limits,
            other_patient=job.other_patient,
            executor=executor,
            traces=True,
            log=self._log,
        )
        self._engine = new_engine(model)
        self._seeker = Seeker(self._engine, new_engine, may_wait=self._alone)
        self._screening: LiveScreening | None = None
        self._shown: Stream | None = None  # the latest stream that was published
        self._put_off: list[Command] = []
        with ExitStack() as stack:
            self._sink = stack.enter_context(EventSink(job, self._engine, stop))
            self._commands = stack.enter_context(Receiver(bed, "commands"))
            self._checkpoint = Checkpoint(bed.checkpoint_path(), job.owner)
            self._sink.save_board, self._sink.save_table = self._checkpoint.save_board, self._checkpoint.save_table
            self._finished = False
            stack.callback(lambda: self._checkpoint.close(keep=not self._finished))
            self._stack = stack.pop_all()
        self._unexpected = 0
        self._restored = False
        if job.owner:
            self._restore(owner=job.owner)

    def subscribe(self) -> None:
        """Subscribes to the samples. That starts the stream, so it is called when all else is ready."""
        self._sink.wait_for_viewer()
        self._samples = self._stack.enter_context(Subscriber(self._sink.source, "samples", follow=True))
        self._last_block_at = self._last_status_at = time.monotonic()

    @property
    def time_s(self) -> float:
        return self._engine.time_s

    @property
    def sockets(self) -> tuple[zmq.Socket, ...]:
        return self._samples.socket, self._commands.socket, self._sink.events.socket

    def step(self, ready: set[zmq.Socket]) -> bool:
        """Handles what waits on the `ready` sockets. Returns false once the samples have ended."""
        if self._sink.events.socket in ready:
            self._sink.events.poll_subscribers()
        self._samples.keep_connecting()
        if self._commands.socket in ready:
            self._run_command(self._commands.receive())
        # Beside other beds its turn comes seldom, and more than one message may be waiting.
        for _ in range((1 if self._alone else _MESSAGES_PER_STEP) if self._samples.socket in ready else 0):
            if self._waits_for_screening():
                break
            match self._samples.receive():
                case Block() as block:
                    self._analyze(block)
                case None:
                    break
                case End():
                    return False
                case Stream() as stream:
                    self._start(stream)
                case Playlist() as playlist:
                    self._take_playlist(playlist)
                case Playback() as playback:
                    self._take_playback(playback)
                case Cue() as cue:
                    self._seeker.cue = cue
                case Alarm() as alarm:
                    # After a restart of either side, acquisition repeats how its alarm stands.
                    self._publish([alarm] * (alarm.active != (alarm.name in self._sink.board.active)))
                case Disk() as disk:
                    low = alarm_event("disk_low", disk.time_s, disk.state == "alarm")
                    self._publish([disk, low] if low.active != (low.name in self._sink.board.active) else [disk])
                case Notice() as notice:
                    # A restarted acquisition that waits for its device does not know the stream's time.
                    self._publish([Notice(max(notice.time_s, self._engine.time_s), notice.text, notice.warning)])
                case _:
                    self._unexpected += 1
        if time.monotonic() - self._last_status_at >= _STATUS_EVERY_S:
            self._publish([*self._engine.poll(), *self._screen(), *self._status_events()])
        return True

    def finish(self, in_order: bool = True) -> bool:
        """Ends the analysis, and returns whether its last fit is done. Call it until it is.

        Unless it ends `in_order`, it sends no `end`, and its viewers raise their alarm.
        """
        first, self.finishing = not self.finishing, True
        for _ in range(_MESSAGES_PER_STEP * first):
            self._run_command(self._commands.receive())  # the note of why the test ended comes just before the stop
        self._seeker.playback, self._engine.calibrator.fitter.hurried = None, False
        self._publish(self._engine.finish(wait=False) if first else self._engine.poll())
        if self._engine.calibrator.state == "fitting":
            if in_order and time.monotonic() - self._last_status_at >= _STATUS_EVERY_S:
                self._publish([self._status()])
            return False
        if not in_order:
            self._finished = self._process_status.abandoned  # otherwise another analysis may take over
            return True
        self._sink.wait_for_viewer()  # one that is being restarted must receive the end
        self._publish([self._status(), End(self._engine.time_s)])
        self._sink.events.drain()
        self._finished = True
        return True

    def close(self) -> None:
        self._stack.close()

    def _run_command(self, command: object) -> None:
        if isinstance(command, ReplayCommand):
            self._steer(command)
        elif isinstance(command, Command) and self._seeker.seeking and not isinstance(command, Acknowledge | Silence):
            self._put_off.append(command)
        elif isinstance(command, AddNote) and not (self._shown or self.finishing):
            self._put_off.append(command)  # it has no time yet
        elif isinstance(command, Command):
            self._sink.take_command(command)
            steps = self._seeker.steps
            events = self._engine.command(command)
            if self._seeker.steps != steps:
                self._seeker.by_hand = self._sink.saves_model = True
            self._publish(events)
            self._save()
        elif command is not None:
            self._unexpected += 1

    def _steer(self, command: ReplayCommand) -> None:
        playlist = self._seeker.playlist
        if playlist and (playlist.seekable or not isinstance(command, Seek)):
            self._samples.request(self._seeker.request(command) if isinstance(command, Seek) else command)
        else:
            text = "a replay that is being recorded cannot seek" if playlist else "only a replay can be steered"
            self._publish([Notice(self._engine.time_s, text, warning=True)])

    def _take_playlist(self, playlist: Playlist) -> None:
        self._seeker.take_playlist(playlist)
        if self._shown and playlist.number_of(self._shown.stream) is not None:
            self._sink.publish(self._seeker.introduction())
        self._sink.saves_model = self.job.named_model_file or self._seeker.by_hand or not playlist.repeats_calibration

    def _take_playback(self, playback: Playback) -> None:
        """A replay that is held repeats this message, which then stands for its samples."""
        self._last_block_at, seeker, engine = time.monotonic(), self._seeker, self._engine
        was_seeking, before, seeker.playback = seeker.seeking, seeker.playback, playback
        if playback == before:
            return
        if engine.stream:
            engine.stream = playback.paced(engine.stream)
        if was_seeking and not seeker.seeking and seeker.stream:
            self._arrive(playback.paced(seeker.stream))
        if playback.state == "ended":
            self._publish(engine.finish(wait=False))
        if self._shown:
            self._sink.publish([playback])
        self._run_put_off()

    def _run_put_off(self) -> None:
        """Runs the commands that have waited for a stream to begin, or for a seek to arrive."""
        while self._put_off and self._shown and not self._seeker.seeking:
            self._run_command(self._put_off.pop(0))

    def _arrive(self, stream: Stream) -> None:
        """Ends a seek, and publishes how things stand at its target."""
        self._engine.calibrator.fitter.hurried = False
        with self._process_status.long_task():
            events, alarms = self._seeker.arrive(self._engine)
        if not self._shown or self._shown.stream != stream.stream:
            self._publish([stream])
        self._publish(events)
        self._sink.replace_alarms(alarms, self._engine.time_s)
        self._save()

    def _start(self, stream: Stream) -> None:
        engine, seeker, self.from_device = self._engine, self._seeker, stream.origin == "device"
        if engine.stream and engine.stream.stream == stream.stream and not seeker.cue:
            return  # a restarted acquisition goes on with it
        if not (self.streaming or self._restored or self._restore(session=stream.session)):
            self._checkpoint.begin(self._sink.board.save())
        restarted, self.streaming = self._restored and not self.streaming, True
        self._screening = self._new_screening(stream)
        if seeker.cue:
            self._jump(stream)
            return
        self._publish(engine.end_stream())
        seeker.begin(stream)
        events = engine.start(seeker.playback.paced(stream) if seeker.playback and seeker.playlist else stream)
        self._save()
        self._publish(events)
        self._run_put_off()
        if restarted:
            text = "the analysis was restarted; calibration and alarms are kept"
            self._publish([Notice(engine.time_s, text, warning=True)])

    def _jump(self, stream: Stream) -> None:
        with self._process_status.long_task():
            self._engine = self._seeker.jump(self._engine, stream)
        self._sink.follow(self._engine)
        self._sink.saves_model &= self._seeker.by_hand or not self._sink.has_saved_model
        self._checkpoint.replace_journal(self._seeker.journal)
        self._save()

    def _log(self, entry: JournalEntry) -> None:
        self._checkpoint.log(entry)
        self._seeker.log(entry)

    def _restore(self, owner: str = "", session: str = "") -> bool:
        """Takes over from an earlier analysis of this supervisor or this session, if the checkpoint is of one."""
        if saved := self._checkpoint.load(owner, session):
            own = self._sink.board.save().history  # `no_data`, if the stream was slow to come
            self._sink.board.restore(saved.board)
            for posted in own:
                self._sink.board.post(posted.alarm, posted.at)
            self._engine.restore(saved.engine, saved.journal, self._sink.board.active)
            self._seeker.restore(saved.journal)
            self._sink.saves_model |= self._seeker.by_hand
            self._sink.continue_table(saved.table)
            self._restored = True
        return self._restored

    def _save(self) -> None:
        if self._engine.stream:
            self._checkpoint_s = self._engine.time_s
            self._checkpoint.save_engine(self._engine.save())
        failure, before = self._checkpoint.failure, self._checkpoint_failure
        self._checkpoint_failure = failure
        if failure and not before:
            text = (
                f"the checkpoint cannot be written ({failure}); until there is room, a restart would lose calibration"
            )
            self._publish([Notice(self._engine.time_s, printable(text), warning=True)])

    def _analyze(self, block: Block) -> None:
        engine, stream = self._engine, self._engine.stream
        if stream is None or not _fits(block, stream):
            self._unexpected += stream is not None  # a late subscriber may get a block before its stream
            return
        self._last_block_at = time.monotonic()
        if self._seeker.seeking and self._seeker.needs_model(engine):
            self._wait_for_fit()
        if self._screening:
            self._screening.hear(block)
        events = [*engine.push(block), *self._screen()]
        self._seeker.note_beats(engine, events)
        self._publish(events)
        if self._seeker.seeking:
            return
        due = abs(engine.time_s - self._checkpoint_s) >= _CHECKPOINT_EVERY_S
        if due or any(isinstance(event, Alarm | Gap | Notice) for event in events):
            self._save()
        if self._alone and stream.speed_at(engine.time_s) is None:
            # At full speed the stream waits for the analysis, and would otherwise be over before a fit is.
            self._wait_for_fit()

    def _wait_for_fit(self) -> None:
        with self._process_status.long_task():
            self._publish(self._engine.poll(wait=True))
        self._last_block_at = time.monotonic()

    def _screen(self, timeout_s: float = 0.0) -> list[Screening]:
        return self._screening.poll(timeout_s) if self._screening and not self._seeker.seeking else []

    def _waits_for_screening(self) -> bool:
        """Whether the samples are to be left waiting. A replay that outruns the clock would outrun the screening."""
        stream = self._engine.stream
        if not (self._screening and self._screening.busy and stream and stream.outruns_clock(self._engine.time_s)):
            return False
        self._publish([*self._screen(_SCREENING_WAIT_S * self._alone)])
        self._last_block_at = time.monotonic()
        return self._screening.busy and not self._seeker.seeking

    def _publish(self, events: list[Event]) -> None:
        if self._screening:
            self._screening.follow(events)
        if events := self._seeker.pass_on(events):
            if stream := next((event for event in events if isinstance(event, Stream)), None):
                self._shown, events = stream, [*events, *self._seeker.introduction()]
            waited_s = self._sink.publish(events)
            self._last_block_at += waited_s  # the samples were held back, not missing

    def _status_events(self) -> list[Event]:
        """The periodic status, and the `no_data` alarm if the samples have stopped."""
        # After this process was itself held up, the samples of that time are still on their way in.
        was_held_up = time.monotonic() - self._last_status_at > _NO_DATA_S / 2
        status = self._status()
        expected = self.streaming or self._restored
        silent = status.silent_s > (_NO_DATA_S if expected else math.inf if self.job.opening else _FIRST_DATA_S)
        if silent and not was_held_up and not (self._seeker.seeking and status.silent_s < _SEEK_S):
            return [*self._engine.stall(), status]
        # Until a restarted analysis has samples, or an alarm for their lack, the viewers' own alarm has to go on.
        return [] if self._restored and not self.streaming else [status]

    def _status(self) -> Status:
        self._last_status_at, engine = time.monotonic(), self._engine
        return Status(
            time_s=engine.time_s,
            silent_s=max(self._last_status_at - self._last_block_at, 0.0),
            lost_samples=engine.lost_samples,
            repeated_samples=engine.repeated_samples,
            bad_messages=self._samples.bad_messages + self._commands.bad_messages + self._unexpected,
            silenced_s=self._sink.board.silenced_s(steady_s()),
        )


def _fits(block: Block, stream: Stream) -> bool:
    if block.stream != stream.stream or len(block.samples) != len(stream.channels):
        return False
    parts = zip(block.first, block.samples, stream.channels, strict=True)
    ends_s = [(first + len(samples)) / channel.rate_hz for first, samples, channel in parts]
    return max(ends_s) - min(ends_s) <= _MAX_SKEW_S
