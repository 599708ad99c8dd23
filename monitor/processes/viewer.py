"""The third process: shows a bed's events on the dashboard, or writes them as JSON Lines."""

import os
import sys
import time
from collections.abc import Callable, Iterator

from monitor.errors import say
from monitor.events import End, Event
from monitor.output.json_lines import write_event
from monitor.processes.jobs import AcquisitionJob, AnalysisJob
from monitor.processes.signals import stop_on_signals
from monitor.processes.supervisor import Supervisor
from monitor.stream import Stream
from monitor.wire.address import Bed
from monitor.wire.commands import CommandSender
from monitor.wire.pubsub import Subscriber

_POLL_S = 0.05
_LAST_EVENTS_S = 5.0  # how long a stopping analysis is listened to


def run_monitor(acquisition: AcquisitionJob, analysis: AnalysisJob, headless: bool) -> None:
    """All three processes, this one being the viewer."""
    bed = Bed(analysis.bed)
    stop = stop_on_signals()
    headless = headless or not _has_terminal()
    with Supervisor(acquisition, analysis) as children, Subscriber(bed, "events", follow=True) as events:

        def should_stop() -> bool:
            return stop.is_set() or children.failed()

        def should_stop_aloud() -> bool:
            children.relay()
            return should_stop()

        if not headless:
            import monitor.dashboard.app  # noqa: F401 (loads while the children start)
        # Nothing is shown until the input is known to be good, so that an error is one plain line.
        first = next((event for event in _receive(events, should_stop_aloud) if isinstance(event, Stream)), None)
        if first is None:
            children.started = not should_stop()  # the analysis ended by itself, and is about to say why
            return
        children.started = True
        if not headless:
            _show(bed, events, should_stop, first)
            return
        write_event(first)
        if not _write(events, should_stop_aloud):
            children.ask_to_stop()
            deadline = time.monotonic() + _LAST_EVENTS_S
            _write(events, lambda: time.monotonic() > deadline or (children.ended() and not events.socket.poll(0)))


def watch_bed(bed: Bed, headless: bool) -> None:
    stop = stop_on_signals()
    with Subscriber(bed, "events") as events:
        if headless or not _has_terminal():
            _write(events, stop.is_set)
        else:
            _show(bed, events, stop.is_set, None)


def _has_terminal() -> bool:
    return all(file and file.isatty() for file in (sys.stdin, sys.stdout)) and os.environ.get("TERM") != "dumb"


def _receive(events: Subscriber, should_stop: Callable[[], bool]) -> Iterator[Event]:
    while not should_stop():
        if isinstance(event := events.receive(_POLL_S), Event):
            yield event
            if isinstance(event, End):
                return


def _write(events: Subscriber, should_stop: Callable[[], bool]) -> bool:
    """Whether the events came to their end."""
    event, lost = None, events.lost_messages
    for event in _receive(events, should_stop):
        if events.lost_messages > lost:
            say(f"{events.lost_messages - lost} events were lost because the output was not read in time")
            lost = events.lost_messages
        write_event(event)
    return isinstance(event, End)


def _show(bed: Bed, events: Subscriber, should_stop: Callable[[], bool], first: Stream | None) -> None:
    from monitor.dashboard.app import Dashboard

    with CommandSender(bed) as commands:
        Dashboard(bed.name, events, commands, should_stop, first).show()
