"""The analysis process: samples and commands into the engine, events out."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from threading import Event as Flag

import zmq
from threadpoolctl import threadpool_limits

from monitor.engine.engine import Engine
from monitor.engine.warm_up import warm_up
from monitor.events import End, Event, Status
from monitor.output.keeper import Keeper
from monitor.output.model_store import load_model
from monitor.processes.jobs import AnalysisJob
from monitor.processes.progress import note_if_slow
from monitor.stream import Block, Stream
from monitor.wire.address import Bed
from monitor.wire.commands import CommandReceiver
from monitor.wire.pubsub import Publisher, Subscriber

_STATUS_EVERY_S = 0.5
_POLL_MS = 50


def serve(job: AnalysisJob, stop: Flag) -> None:
    bed = Bed(job.bed)
    with ExitStack() as stack:
        # Threads of the linear algebra library would only fight the other two processes for the cores.
        stack.enter_context(threadpool_limits(1))
        keeper = stack.enter_context(Keeper(job.out, job.save_model, will_save=not job.model))
        events = stack.enter_context(Publisher(bed, "events", stop))
        commands = stack.enter_context(CommandReceiver(bed))
        with note_if_slow("compiling the detectors; only the first start takes this long"):
            model = load_model(Path(job.model)) if job.model else None
            warm_up()
        engine = Engine(model, job.recipe, executor=stack.enter_context(ThreadPoolExecutor(1)), traces=True)
        if job.followed:
            events.wait_for_follower()
        # Subscribing starts the stream, so it comes last.
        samples = stack.enter_context(Subscriber(bed, "samples", follow=True))
        _Analysis(engine, samples, commands, events, keeper, job.followed).run(stop)


class _Analysis:
    def __init__(
        self,
        engine: Engine,
        samples: Subscriber,
        commands: CommandReceiver,
        events: Publisher,
        keeper: Keeper,
        followed: bool,
    ) -> None:
        self._engine = engine
        self._samples = samples
        self._commands = commands
        self._events = events
        self._keeper = keeper
        self._followed = followed
        self._stray_blocks = 0
        self._heard = self._reported = time.monotonic()

    def run(self, stop: Flag) -> None:
        poller = zmq.Poller()
        for link in (self._samples, self._commands, self._events):
            poller.register(link.socket, zmq.POLLIN)
        try:
            while not stop.is_set() and self._step({socket for socket, _ in poller.poll(_POLL_MS)}):
                pass
        finally:
            self._publish(self._engine.finish())
            self._publish([self._status(), End(self._engine.time_s)])
            self._events.drain()

    def _step(self, ready: set[zmq.Socket]) -> bool:
        """False once the samples have ended."""
        if self._events.socket in ready:
            self._events.attend()
        if self._commands.socket in ready and (command := self._commands.receive()):
            self._publish(self._engine.command(command))
        match self._samples.receive():
            case End():
                return False
            case Stream() as stream:
                self._publish(self._engine.end_stream())
                self._publish(self._engine.start(stream))
            case Block() as block:
                self._take(block)
            case _:
                self._publish(self._engine.poll())
        if time.monotonic() - self._reported >= _STATUS_EVERY_S:
            self._publish([self._status()])
        return True

    def _take(self, block: Block) -> None:
        stream = self._engine.stream
        if stream is None or block.stream != stream.stream or len(block.samples) != len(stream.channels):
            self._stray_blocks += stream is not None  # a latecomer may see a block before its greeting
            return
        self._heard = time.monotonic()
        self._publish(self._engine.push(block))
        if stream.speed_at(self._engine.time_s) is None:
            # At full speed the stream waits for the analysis, and would otherwise be over before a fit is.
            self._publish(self._engine.poll(wait=True))

    def _publish(self, events: list[Event]) -> None:
        stream = self._engine.stream
        hold = self._followed and stream is not None and stream.outruns_clock(self._engine.time_s)
        for event in self._keeper.keep(events, self._engine.calibrator.model):
            if hold:
                self._events.wait_for_follower()
            self._events.send(event)

    def _status(self) -> Status:
        self._reported = time.monotonic()
        engine = self._engine
        bad = self._samples.bad_messages + self._commands.bad_messages + self._stray_blocks
        return Status(engine.time_s, self._reported - self._heard, engine.lost_samples, engine.repeated_samples, bad)
