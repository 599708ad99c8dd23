"""The acquisition process: publishes each source's samples at the pace asked for."""

import time
from functools import partial
from threading import Event as Flag

from monitor.events import End
from monitor.processes.jobs import AcquisitionJob
from monitor.sources.opening import open_sources
from monitor.sources.source import Source
from monitor.stream import Stream
from monitor.wire.address import Bed
from monitor.wire.pubsub import Publisher

_TICK_S = 0.02  # wall time between blocks, and so the most that a sample waits to be sent
_MAX_BLOCK_S = 2.0
_MAX_CATCH_UP_S = 0.5  # after a longer hold-up the pace is resumed from there, without a rush


def acquire(job: AcquisitionJob, stop: Flag) -> None:
    sources = open_sources(job.plan)
    with Publisher(Bed(job.bed), "samples", stop) as samples:
        if job.followed or sources[0].stream.outruns_clock(0):
            samples.wait_for_follower()
        else:
            samples.wait_for_subscriber()
        time_s = 0.0
        try:
            for source in sources:
                if not stop.is_set():
                    time_s = _play(source, samples, stop)
        finally:
            samples.send(End(time_s))
            samples.drain()


def _play(source: Source, samples: Publisher, stop: Flag) -> float:
    stream = source.stream
    samples.send(stream)
    time_s, due = 0.0, None
    for end_s, block in source.blocks(partial(_block_length_s, stream)):
        now = time.monotonic()
        if speed := stream.speed_at(time_s):
            due = (now if due is None or now - due > _MAX_CATCH_UP_S else due) + (end_s - time_s) / speed
            stop.wait(due - now)
        if stream.outruns_clock(time_s):
            samples.wait_for_follower()
        if stop.is_set():
            break
        samples.send(block)
        time_s = end_s
    return time_s


def _block_length_s(stream: Stream, time_s: float) -> float:
    speed = stream.speed_at(time_s)
    return _MAX_BLOCK_S if speed is None else min(_TICK_S * speed, _MAX_BLOCK_S)
