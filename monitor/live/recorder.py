"""The thread of the acquisition process that writes the recording."""

import math
import shutil
import sqlite3
import time
from collections import deque
from contextlib import suppress
from pathlib import Path
from threading import Event as Flag
from threading import Thread

from monitor.live.disk_gauge import DiskGauge
from monitor.live.jobs import AcquisitionJob
from monitor.messages.events import Disk, End
from monitor.messages.stream import TICK_S, Block, Stream
from monitor.storage.recording.parts import DailyParts
from monitor.storage.recording.writer import RecordingWriter
from monitor.support.console import warn
from monitor.support.errors import InputError
from monitor.wire.sockets import Receiver

_COMMIT_EVERY_S = 0.5  # so that a kill costs less than a second
_COMMIT_BLOCKS = 32  # faster than real time, samples pile up sooner than that
_QUEUE_BLOCKS = round(30 / TICK_S)  # half a minute at real time
_SLOW_BLOCKS = round(10 / TICK_S)  # with this many waiting, the operator is told before any is lost
_RECOVERED_S = 5.0  # without a failure, before the alarm ends
_GAUGE_EVERY_S = 10.0

Writer = RecordingWriter | DailyParts


class Recorder:
    """Writes the recording in its own thread, so that a slow or full disk never holds up the samples.

    It is the file's only writer. The analysis sends its results here, so a frozen analysis cannot lock the file.
    Where the job resumes, it adds to the file of an acquisition that died, and a file that cannot be opened is a
    `failure` like any other. `tried` says that a first write has succeeded or failed, and `disk` is the latest reading.
    """

    def __init__(self, job: AcquisitionJob, results: Receiver) -> None:
        assert job.record
        self.tried = False
        self.disk: Disk | None = None
        self._job, self._path, self._resumes = job, Path(job.record), job.resume is not None
        self._stream: Stream | None = None
        self._writer = None if self._resumes else self._open()
        self._gauge, self._gauge_due = DiskGauge(), 0.0
        self._time_s = self._earlier_s = self._gauged_s = 0.0  # in this stream, before it, and at the last reading
        self._results = results
        self._queue: deque[Stream | Block] = deque()
        self._closing = False
        self._commit_now, self._emptied = Flag(), Flag()
        self._failure = (-_RECOVERED_S, "")
        self.analysis_ended = Flag()
        self._thread = Thread(target=self._run, daemon=True)
        self._thread.start()

    def add(self, message: Stream | Block, wait: bool) -> None:
        if isinstance(message, Stream):
            self._stream, self._time_s, self._earlier_s = message, 0.0, self._earlier_s + self._time_s
            if not (self._writer or self._resumes):
                self._writer = self._open()
        elif self._stream:
            self._time_s = message.first[0] / self._stream.channels[0].rate_hz
        if wait and len(self._queue) >= _COMMIT_BLOCKS:
            self._emptied.clear()
            self._commit_now.set()
            while not self._emptied.wait(_COMMIT_EVERY_S) and self._thread.is_alive():
                pass
        if len(self._queue) > _SLOW_BLOCKS and (self._writer or not self.failure):
            self._fail("the disk is too slow")
        if isinstance(message, Stream) or len(self._queue) <= _QUEUE_BLOCKS:
            self._queue.append(message)

    @property
    def failure(self) -> str | None:
        at, reason = self._failure
        return reason if reason and time.monotonic() - at < _RECOVERED_S else None

    @property
    def ever_failed(self) -> str:
        return self._failure[1]

    def close(self) -> None:
        self._closing = True
        self._commit_now.set()
        self._thread.join()
        if self._writer:
            self._writer.close()

    def _open(self) -> Writer | None:
        """A part is named by the start of its stream, and so has to wait for one."""
        options, stream = self._job.recording, self._stream
        if not options.roll_over:
            writer = RecordingWriter(self._path, self._resumes, options.compact)
            warn(f"recording to {self._path}")
            return writer
        if stream is None:
            return None
        return DailyParts(self._path, options, self._job.bed, stream, self._resumes)

    def _fail(self, reason: str) -> None:
        self._failure, self.tried = (time.monotonic(), reason), True

    def _run(self) -> None:
        while True:
            self._commit_now.wait(_COMMIT_EVERY_S)
            self._commit_now.clear()
            last = self._closing
            try:
                if self._resumes and not self._writer:
                    self._writer = self._open()
                if self._writer:
                    self._write(self._writer)
            except (sqlite3.Error, InputError) as error:
                self._fail(str(error.__cause__ or error))
                self._emptied.set()
            if last:
                return
            if self._writer and time.monotonic() >= self._gauge_due:
                with suppress(OSError):
                    self._read_gauge(self._writer)

    def _write(self, writer: Writer) -> None:
        while self._queue:
            writer.add_samples(self._queue.popleft())
        self._emptied.set()
        self._take_results(writer)
        writer.commit()
        self.tried = True

    def _read_gauge(self, writer: Writer) -> None:
        """Its clock is the signal's own, so that a fast replay is not taken for a disk that fills fast."""
        now_s, stream = self._earlier_s + self._time_s, self._stream
        if stream and now_s > self._gauged_s and writer.bytes_per_s:
            self._gauged_s, self._gauge_due = now_s, time.monotonic() + _GAUGE_EVERY_S
            bytes_per_s = self._gauge.own_bytes_per_s(writer.bytes_per_s)
            growing_s = (stream.duration_s or math.inf) - self._time_s
            if isinstance(writer, DailyParts):
                growing_s = min(growing_s, writer.growing_s(bytes_per_s))
            self.disk = self._gauge.read(now_s, shutil.disk_usage(writer.path).free, bytes_per_s, growing_s)

    def _take_results(self, writer: Writer) -> None:
        deadline = time.monotonic() + _COMMIT_EVERY_S  # a flood of them must not keep the samples from the disk
        while time.monotonic() < deadline and (result := self._results.receive()):
            if isinstance(result, Stream):
                writer.add_samples(result)  # its own copy may still be in the queue
            if isinstance(result, End):
                self.analysis_ended.set()
            writer.add_result(result)
