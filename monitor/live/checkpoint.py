"""The checkpoint file, from which a restarted analysis takes its position, alarms, calibration and last beats."""

import os
import struct
import zlib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import msgspec

from monitor.engine.alarms.board import SavedBoard
from monitor.engine.calibration.journal import JournalEntry
from monitor.engine.engine import SavedEngine
from monitor.live.table_writer import SavedTable
from monitor.support.files import private

_SLOT_BYTES = 1 << 16  # three times what a board with its full history takes
_JOURNAL_AT = 6 * _SLOT_BYTES
_HEADER = struct.Struct("<QII")  # a record's serial number, length and checksum


class Saved(NamedTuple):
    """All that a checkpoint holds."""

    engine: SavedEngine
    board: SavedBoard
    journal: list[JournalEntry]
    table: SavedTable


class Checkpoint:
    """One bed's checkpoint file: the state of the engine, the alarm board and the beat table, then the journal.

    It belongs to one `owner` and one session of acquisition, so that another patient never inherits it. Nothing is
    written before `load` has found it to be ours, or `begin` has made it so. A write that fails raises nothing:
    `failure` says why, and it is tried again with each later one.
    """

    def __init__(self, path: Path, owner: str) -> None:
        self.failure: str | None = None
        self._path, self._owner = path, owner
        self._file = private(str(path), os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0))
        self._ours = False
        self._engine, self._board, self._table = (_Record(2 * i * _SLOT_BYTES) for i in range(3))
        self._end = _JOURNAL_AT
        self._unwritten = b""

    def load(self, owner: str = "", session: str = "") -> Saved | None:
        """What was saved, if it is of this owner or of this session."""
        data = self._read()
        try:
            its_owner, engine = msgspec.json.decode(self._engine.read(data), type=tuple[str, SavedEngine])
            board = msgspec.json.decode(self._board.read(data), type=SavedBoard)
        except msgspec.DecodeError:
            return None
        if not ((owner and owner == its_owner) or (session and session == engine.stream.session)):
            return None
        self._ours, journal, table = True, [], SavedTable(earlier_rows=True)  # in doubt, no table is replaced
        with suppress(msgspec.DecodeError):
            table = msgspec.json.decode(self._table.read(data), type=SavedTable)
        with suppress(msgspec.DecodeError):
            for line in data[_JOURNAL_AT:].split(b"\n")[:-1]:  # the last is empty, or was cut short by the death
                journal.append(msgspec.json.decode(line, type=JournalEntry))
                self._end += len(line) + 1
        with suppress(OSError):
            os.ftruncate(self._file, self._end)
        return Saved(engine, board, journal, table)

    def begin(self, board: SavedBoard) -> None:
        """Discards what another monitor left, and takes the room for the records, so that a full disk spares them."""
        self._ours = True
        with suppress(OSError):
            os.ftruncate(self._file, 0)
            self._write(0, bytes(_JOURNAL_AT))
        self.save_board(board)
        self.save_table(SavedTable())

    def save_engine(self, engine: SavedEngine) -> None:
        self._engine.unwritten = msgspec.json.encode((self._owner, engine))
        self._flush()

    def save_board(self, board: SavedBoard) -> None:
        self._board.unwritten = msgspec.json.encode(board)
        self._flush()

    def save_table(self, table: SavedTable) -> None:
        self._table.unwritten = msgspec.json.encode(table)
        self._flush()

    def log(self, entry: JournalEntry) -> None:
        self._unwritten += msgspec.json.encode(entry) + b"\n"
        self._flush()

    def replace_journal(self, journal: list[JournalEntry]) -> None:
        self._end, self._unwritten = _JOURNAL_AT, b"".join(msgspec.json.encode(entry) + b"\n" for entry in journal)
        if self._ours:
            with suppress(OSError):
                os.ftruncate(self._file, self._end)
        self._flush()

    def close(self, keep: bool) -> None:
        """Removes the file, unless it holds something and that is to be kept."""
        self._flush()
        keep = keep and os.fstat(self._file).st_size > 0
        os.close(self._file)
        if not keep:
            self._path.unlink(missing_ok=True)

    def _flush(self) -> None:
        if not self._ours:
            return
        try:
            for record in (self._table, self._board, self._engine):
                if record.unwritten:
                    self._write(*record.next_slot())
                    record.written()
            self._write(self._end, self._unwritten)
            self._end, self._unwritten, self.failure = self._end + len(self._unwritten), b"", None
        except OSError as error:
            self.failure = error.strerror

    def _read(self) -> bytes:
        with open(self._file, "rb", closefd=False) as file:
            file.seek(0)
            return file.read()

    def _write(self, at: int, data: bytes) -> None:
        if data:
            os.lseek(self._file, at, os.SEEK_SET)
        while data:
            data = data[os.write(self._file, data) :]


class _Record:
    """A value that is kept in two slots, written in turn, so that a death in the middle of a write leaves one whole."""

    def __init__(self, at: int) -> None:
        self.unwritten = b""
        self._at = at
        self._serial = 0

    def read(self, data: bytes) -> bytes:
        """The newest whole value in the file's `data`, or nothing."""
        found = [(0, b"")]
        for at in (self._at, self._at + _SLOT_BYTES):
            with suppress(struct.error):
                serial, length, checksum = _HEADER.unpack_from(data, at)
                value = data[at + _HEADER.size : at + _HEADER.size + length]
                found += [(serial, value)] * (zlib.crc32(value, serial) == checksum)
        self._serial, value = max(found)
        return value

    def next_slot(self) -> tuple[int, bytes]:
        """Where to write the unwritten value, and the bytes. One that is too long is cut, and so will not be read."""
        serial, value = self._serial + 1, self.unwritten
        header = _HEADER.pack(serial, len(value), zlib.crc32(value, serial))
        return self._at + serial % 2 * _SLOT_BYTES, (header + value)[:_SLOT_BYTES]

    def written(self) -> None:
        self._serial, self.unwritten = self._serial + 1, b""
