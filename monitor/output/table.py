"""The beat table."""

import csv
import sys
from pathlib import Path
from typing import Self

from msgspec.structs import astuple

from monitor.events import Beat, Event, Systole
from monitor.output.files import check_target, private, unwritable

COLUMNS = Beat.__struct_fields__
_FORMULA_STARTS = ("=", "+", "-", "@")


def check_table_target(path: Path) -> None:
    check_target(path, "beat table", _is_table)


class BeatTable:
    """Writes to `path`, or to standard output. A table that was there is replaced only once there is a new one."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._file = None if path else sys.stdout
        self._mode = "w"
        self._started = False
        self._beat: Beat | None = None
        self.rows = 0

    def take(self, event: Event) -> None:
        if isinstance(event, Beat):
            self._beat = event
        elif isinstance(event, Systole) and self._beat:
            self._write([_cell(value) for value in astuple(event.complete(self._beat))])
            self.rows += 1

    def go_on(self) -> None:
        """Adds to the table of a process that died, instead of replacing it."""
        self._mode = "a"

    def flush(self) -> None:
        if self._file:
            try:
                self._file.flush()
            except OSError as error:
                raise unwritable(self._path, error) from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type | None, *_: object) -> None:
        if failure is None and not self._started:
            self._write()
        if not self._path:
            self.flush()
        if self._path and self._file:
            try:
                self._file.close()
            except OSError as error:
                raise unwritable(self._path, error) from error

    def _write(self, *rows: list[object]) -> None:
        try:
            if self._file is None:
                assert self._path
                self._file = open(self._path, self._mode, newline="", encoding="utf-8", opener=private)  # noqa: SIM115
            if not self._started:
                self._started = True
                self._writer = csv.writer(self._file, lineterminator="\n")
                if self._mode == "w" or not self._file.tell():
                    self._writer.writerow(COLUMNS)
            self._writer.writerows(rows)
        except OSError as error:
            raise unwritable(self._path, error) from error


def _cell(value: object) -> object:
    """An apostrophe keeps a spreadsheet from running a label or a file's name as a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS) else value


def _is_table(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(64).startswith(b"file,time_s,")
