"""Tables of results, and the beat table among them, as CSV."""

import csv
import io
import sys
from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import IO, Self

from msgspec.structs import astuple

from monitor.messages.beats import Beat, BeatJoiner
from monitor.messages.events import Event
from monitor.support.files import check_target, private, unwritable

_FORMULA_STARTS = ("=", "+", "-", "@")
_TAIL_BYTES = 1 << 14  # some dozens of rows


class ResultTable:
    """A CSV table that is written row by row, to `path` or to standard output.

    It replaces only a table of the same `kind`, which it knows by its first two columns, and only once there is a new
    row.
    """

    def __init__(self, path: Path | None, columns: Sequence[str], kind: str) -> None:
        start = ",".join(columns[:2]).encode()
        if path:
            check_target(path, kind, lambda found: _starts_with(found, start))
        self._path = path
        self._columns = columns
        self._file: IO[str] | None = None
        self._mode = "w"

    def write(self, row: Iterable[object]) -> None:
        """`None` is an empty cell."""
        self.append(as_csv([[as_text(value) for value in row]]))

    def append(self, text: str) -> None:
        """Whole rows that are CSV already."""
        try:
            if self._file is None:
                self._file = self._open()
                if self._mode == "w" or not self._file.tell():
                    self._file.write(as_csv([self._columns]))
            self._file.write(text)
        except OSError as error:
            raise unwritable(self._path, error) from error

    @property
    def on_terminal(self) -> bool:
        return self._path is None and sys.stdout.isatty()

    def go_on(self) -> None:
        """Adds to the table of a process that died, instead of replacing it."""
        self._mode = "a"

    def flush(self) -> None:
        try:
            if self._file:
                self._file.flush()
        except OSError as error:
            raise unwritable(self._path, error) from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type | None, *_: object) -> None:
        if failure is None:
            self.append("")
        try:
            if self._file:
                self._file.close() if self._path else self._file.flush()
        except OSError as error:
            raise unwritable(self._path, error) from error

    def _open(self) -> IO[str]:
        return open(self._path, self._mode, newline="", encoding="utf-8", opener=private) if self._path else sys.stdout


def as_csv(rows: Iterable[Iterable[object]]) -> str:
    """Rows as CSV text. `None` is an empty cell."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def as_text(value: object) -> object:
    """A cell that a spreadsheet will not run as a formula: such text gets an apostrophe in front."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS) else value


def _starts_with(path: Path, start: bytes) -> bool:
    with path.open("rb") as file:
        return file.read(len(start)) == start


class BeatTable(ResultTable):
    """The beat table as a CSV file. A row is written once its beat's S2 is known."""

    def __init__(self, path: Path | None) -> None:
        super().__init__(path, Beat.__struct_fields__, "beat table")
        self._joiner = BeatJoiner()

    def take(self, event: Event) -> None:
        if beat := self._joiner.add(event):
            self.append(beats_as_csv([beat]))

    def unwritten(self, beats: Sequence[Beat]) -> Sequence[Beat]:
        """Those of the latest `beats` that the file still lacks. A pipe cannot be read back, so it gets none."""
        if not (self._path and self._path.is_file()):
            return ()
        try:
            with self._path.open("rb") as file:
                file.seek(max(file.seek(0, io.SEEK_END) - _TAIL_BYTES, 0))
                tail = file.read().decode(errors="replace")
        except OSError:
            return ()
        written = (i for i, beat in enumerate(beats, 1) if f"\n{_cell(beat.file)},{_cell(beat.time_s)}," in tail)
        return beats[max(written, default=0) :]


def beats_as_csv(beats: Sequence[Beat]) -> str:
    """Rows of the beat table, without its header. Most columns repeat one value or a few, so each is formatted once."""
    template, varying = [], []
    for values in zip(*map(astuple, beats), strict=True):
        if values.count(values[0]) == len(values):
            template.append(_cell(values[0]).replace("%", "%%"))
        else:
            template.append("%s")
            cells = {value: _cell(value) for value in set(values)}
            varying.append(map(cells.__getitem__, values))
    rows = zip(*varying, strict=True) if varying else [()] * len(beats)
    return "".join(map(f"{','.join(template)}\n".__mod__, rows))


def _cell(value: float | str | None) -> str:
    if isinstance(value, str):
        return _text_cell(value)
    return "" if value is None else str(value + 0)  # -0.0 becomes 0.0


@lru_cache(256)
def _text_cell(text: str) -> str:
    return text and as_csv([[as_text(text)]]).removesuffix("\n")
