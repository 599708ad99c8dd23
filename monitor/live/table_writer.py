"""The thread of the analysis process that writes a bed's beat table."""

from collections import deque
from contextlib import suppress
from pathlib import Path
from threading import Event as Flag
from threading import Thread
from typing import Self

from msgspec import Struct

from monitor.messages.beats import Beat, BeatJoiner
from monitor.messages.events import Event, Status
from monitor.messages.replay import SAME_BEAT_S
from monitor.messages.stream import Stream
from monitor.storage.tables import BeatTable, beats_as_csv
from monitor.support.errors import InputError

_BLOCKED_ROWS = 10  # with this many waiting, the operator is told
_BATCH_ROWS = 8  # a fast replay wakes the thread for this many, or with the next status
_MAX_ROWS = 20_000  # four hours at rest
_SAVED_ROWS, _SAVED_STREAMS = 16, 200  # these fit in a checkpoint
_WAIT_S = 0.05
_CLOSE_S = 5.0


class SavedTable(Struct, frozen=True):
    """What a restarted analysis needs to go on with a beat table.

    `rows` are the latest beats, which may not be in the file yet. Unless there were `earlier_rows`, the file may still
    be an older run's. `reached_s` is the time of each stream's latest row.
    """

    rows: tuple[Beat, ...] = ()
    earlier_rows: bool = False
    reached_s: tuple[tuple[str, float], ...] = ()


class TableWriter:
    """Writes the beat table in a thread, so that a pipe without a reader or a stalled drive never holds up an alarm.

    After a failure no more is written, and leaving raises it.
    """

    def __init__(self, path: Path, stop: Flag) -> None:
        self._path, self._stop = path, stop
        self._table, self._joiner = BeatTable(path), BeatJoiner()
        self._rows: deque[Beat] = deque()
        self._count = 0  # of the beats taken; those before a restored table's `rows` count as one
        self._stream: str | None = None
        self._reached_s: dict[str, float] = {}  # by stream, so that a replay that goes back writes no beat twice
        self._added = Flag()
        self._closing = self._in_order = False
        self._failure: InputError | None = None
        self._told: str | None = None
        self._thread = Thread(target=self._run, daemon=True)
        self._thread.start()

    def save(self) -> SavedTable:
        rows = (*self._rows, *filter(None, [self._joiner.waiting]))[-_SAVED_ROWS:]
        return SavedTable(rows, self._count > len(rows), tuple(self._reached_s.items())[-_SAVED_STREAMS:])

    def restore(self, saved: SavedTable) -> None:
        """Goes on with the table of a process that died, and adds the rows that it had not written."""
        if saved.earlier_rows:
            self._table.go_on()
        self._rows += self._table.unwritten(saved.rows) if saved.earlier_rows else saved.rows
        self._count, self._reached_s = len(saved.rows) + saved.earlier_rows, dict(saved.reached_s)
        self._added.set()

    def take(self, event: Event, wait: bool) -> str | None:
        """Adds an event, and returns what the operator is to be told, if anything. `wait` is for a fast replay."""
        if isinstance(event, Stream):
            self._stream = event.stream
        elif isinstance(event, Status) and self._rows:
            self._added.set()
        elif isinstance(event, Beat):
            if self._is_repeat(event):
                return None
            self._count += 1
        if not self._failure and (beat := self._joiner.add(event)):
            self._rows.append(beat)
            if not wait or len(self._rows) >= _BATCH_ROWS:
                self._added.set()
            while wait and len(self._rows) >= _MAX_ROWS and not (self._failure or self._stop.wait(_WAIT_S)):
                pass
            if len(self._rows) > _MAX_ROWS:
                self._failure = self._blocked()
        problem = str(self._failure) if self._failure else None
        if not (problem or wait) and len(self._rows) >= _BLOCKED_ROWS:
            problem = f"{self._path} takes no rows at present; they are kept until it does"
        told, self._told = self._told, problem
        return problem if problem != told else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type | None, *_: object) -> None:
        if not self._failure and (beat := self._joiner.flush()):
            self._rows.append(beat)
        self._closing, self._in_order = True, failure is None
        self._added.set()
        left = None
        while self._thread.is_alive() and left != (left := len(self._rows)):
            self._thread.join(_CLOSE_S if self._in_order else _WAIT_S)
        if self._in_order and (self._failure or self._thread.is_alive()):
            raise self._failure or self._blocked()

    def _is_repeat(self, beat: Beat) -> bool:
        """Whether the table has passed this beat already. A new one is noted."""
        if not self._stream:
            return False
        if beat.time_s < self._reached_s.get(self._stream, -1.0) + SAME_BEAT_S:
            return True
        self._reached_s[self._stream] = beat.time_s
        return False

    def _blocked(self) -> InputError:
        return InputError(f"{self._path} takes no rows, and some are lost; read from it, or choose another --out")

    def _run(self) -> None:
        try:
            last = False
            while not (last or self._failure):
                self._added.wait()
                self._added.clear()
                last = self._closing
                while self._rows and not self._failure:
                    rows = [self._rows[i] for i in range(min(len(self._rows), _BATCH_ROWS))]
                    self._table.append(beats_as_csv(rows))
                    self._table.flush()
                    for _ in rows:
                        self._rows.popleft()
            self._table.__exit__(None if self._in_order else InputError)
        except InputError as error:
            self._failure = self._failure or error
            with suppress(InputError):
                self._table.__exit__(InputError)
