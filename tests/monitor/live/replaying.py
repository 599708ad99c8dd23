"""A replay's acquisition and analysis in threads of this process, steered and watched over their sockets."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from threading import Event as Flag

import zmq

from monitor.live.acquisition import acquire
from monitor.live.bed_analysis import BedAnalysis
from monitor.live.jobs import AcquisitionJob, AnalysisJob, ProcessStatus
from monitor.messages.events import LeadIn
from monitor.messages.replay import Pause, Playback, Position, Seek
from monitor.sources.options import SourceOptions
from monitor.storage.recording.options import RecordingOptions
from monitor.viewers.connection import BedConnection
from monitor.viewers.terminal.display import DisplayState
from monitor.wire.pubsub import Subscriber
from monitor.wire.sockets import Sender
from tests.monitor.deadlines import TIMEOUT_S, until_deadline

WHOLE = RecordingOptions()


class Replay:
    def __init__(self, connection):
        self.connection, self.state, self.send = connection, connection.state, connection.send
        self.seen = []

    def until(self, wanted):
        """The events from now up to the first that is wanted."""
        start = len(self.seen)
        for _ in until_deadline():
            if event := self.connection.receive(0.05):
                self.seen.append(event)
                if wanted(event):
                    return self.seen[start:]
        raise AssertionError(f"it never came; the last was {self.seen[-1:]}")

    def until_it_is(self, state):
        return self.until(lambda event: isinstance(event, Playback) and event.state == state)

    def seek(self, time_s, part=0):
        """Seeks, and pauses there. Returns the events from the arrival on."""
        self.send(Seek(Position(part, time_s), pause=True))
        return [self.until(lambda event: isinstance(event, LeadIn))[-1], *self.until_it_is("paused")]

    def play_to(self, time_s):
        self.send(Pause(False))
        return self.until(lambda event: event.time_s >= time_s and self.state.time_s >= time_s)


def _analyse(job, stop):
    with ThreadPoolExecutor(2) as executor:
        bed = BedAnalysis(job, stop, ProcessStatus(), executor, 0, 1)
        try:
            bed.subscribe()
            sockets = [(socket, zmq.POLLIN) for socket in bed.sockets]
            while not stop.is_set() and bed.step({socket for socket, _ in zmq.zmq_poll(sockets, 50)}):
                pass
            while not bed.finish():
                pass
        finally:
            bed.close()


@contextmanager
def replaying(bed, *files, speed=None, start=None, record=None, recording=WHOLE, **analysis):
    stop, options = Flag(), SourceOptions(tuple(map(str, files)), speed=speed)
    acquisition = AcquisitionJob(
        bed.name, options, record, followed=True, start=start, holds_end=True, recording=recording
    )
    with ThreadPoolExecutor(2) as pool, ExitStack() as stack:
        events = stack.enter_context(Subscriber(bed, "events", follow=True))
        commands = stack.enter_context(Sender(bed, "commands"))
        job = AnalysisJob(bed.name, replayed=str(files[0]), followed=True, **analysis)
        jobs = [pool.submit(acquire, acquisition, stop), pool.submit(_analyse, job, stop)]
        try:
            yield Replay(BedConnection(DisplayState(bed.name), events, commands))
        finally:
            stop.set()
            stack.close()
            for each in jobs:
                each.result(TIMEOUT_S)
