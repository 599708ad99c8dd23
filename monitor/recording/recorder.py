"""Records in a thread of the acquisition process, so that a slow or full disk never holds up the samples."""

import queue
import sqlite3
import time
from contextlib import suppress
from threading import Event as Flag
from threading import Thread

from monitor.events import End
from monitor.recording.writer import RecordingWriter
from monitor.stream import Block, Stream
from monitor.wire.pipes import Receiver

_COMMIT_EVERY_S = 0.4  # so that a kill costs less than a second
_COMMIT_BLOCKS = 32  # faster than real time, samples pile up sooner than that
_QUEUE_BLOCKS = 1500  # half a minute at real time
_RECOVERED_S = 5.0  # without a failure, before the alarm ends


class Recorder:
    """It is the file's only writer. The analysis sends its results here, so a frozen one can hold no lock."""

    def __init__(self, writer: RecordingWriter, results: Receiver) -> None:
        self._writer = writer
        self._results = results
        self._queue: queue.Queue[Stream | Block] = queue.Queue()
        self._closing = Flag()
        self._failure = (-_RECOVERED_S, "")
        self.analysis_ended = Flag()
        self._thread = Thread(target=self._run, daemon=True)
        self._thread.start()

    def add(self, message: Stream | Block, wait: bool) -> None:
        while wait and self._queue.qsize() > _COMMIT_BLOCKS and self._thread.is_alive():
            self._closing.wait(0.005)
        if isinstance(message, Block) and self._queue.qsize() > _QUEUE_BLOCKS:
            self._failure = time.monotonic(), "the disk is too slow"
        else:
            self._queue.put(message)

    @property
    def failure(self) -> str | None:
        at, reason = self._failure
        return reason if reason and time.monotonic() - at < _RECOVERED_S else None

    @property
    def ever_failed(self) -> str:
        return self._failure[1]

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._writer.close()

    def _run(self) -> None:
        while True:
            last = self._closing.is_set()
            self._gather(0.0 if last else _COMMIT_EVERY_S)
            try:
                self._writer.commit()
            except sqlite3.Error as error:
                self._failure = time.monotonic(), str(error)
            if last and self._queue.empty() and not self._results.socket.poll(0):
                return

    def _gather(self, duration_s: float) -> None:
        deadline, blocks = time.monotonic() + duration_s, 0
        while True:
            with suppress(queue.Empty):
                while blocks < _COMMIT_BLOCKS:
                    self._writer.add_samples(self._queue.get_nowait())
                    blocks += 1
            while result := self._results.receive():
                if isinstance(result, Stream):
                    self._writer.add_samples(result)  # its own copy may still be in the queue
                if isinstance(result, End):
                    self.analysis_ended.set()
                self._writer.add_result(result)
            if blocks >= _COMMIT_BLOCKS or time.monotonic() >= deadline or self._closing.wait(0.02):
                return
