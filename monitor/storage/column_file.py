"""A table that is kept in a temporary file, since it may be too long to keep in memory."""

import mmap
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from monitor.support.errors import InputError


class ScratchFile:
    """A temporary file of arrays. It has no name, and goes with this object, or with the process if that is killed."""

    def __init__(self) -> None:
        with _with_room():
            self._file = tempfile.TemporaryFile(prefix="s1mon-", buffering=0)  # noqa: SIM115
        self._size = 0
        weakref.finalize(self, self._file.close)

    def append(self, values: np.ndarray) -> int:
        """Writes an array at the end, where its type is aligned, and gives that place in bytes."""
        self._size = start = self._size + -self._size % values.itemsize
        rest = np.ascontiguousarray(values).view(np.uint8)
        with _with_room():
            self._file.seek(start)
            while len(rest):  # a write may take only a part
                rest = rest[self._file.write(rest.data) :]
        self._size += values.nbytes
        return start

    def mapped(self) -> mmap.mmap | bytes:
        """All that was written, read-only. A page takes memory from its first use until the map is dropped."""
        return mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ) if self._size else b""


class _Column(NamedTuple):
    start: int
    dtype: np.dtype
    categories: pd.CategoricalDtype | None  # if the numbers are codes


class ColumnFile:
    """A table of numbers and categories, column after column in a temporary file. `table[name] = ...` sets a column."""

    def __init__(self) -> None:
        self._file = ScratchFile()
        self._columns: dict[str, _Column] = {}
        self._length = 0

    def __setitem__(self, name: str, values: np.ndarray | pd.Series | pd.Categorical) -> None:
        assert len(values) == self._length or not self._columns
        categories = values.dtype if isinstance(values.dtype, pd.CategoricalDtype) else None
        numbers = np.asarray(values if categories is None else pd.Categorical(values).codes)
        self._columns[name] = _Column(self._file.append(numbers), numbers.dtype, categories)
        self._length = len(numbers)

    def frame(self) -> pd.DataFrame:
        """The table as it is now, read-only.

        Only the parts of it that are used take memory, and they are given back once the frame and its views are gone.
        So take a new frame for each piece of work, and do not hold on to it.
        """
        mapped = self._file.mapped()
        columns: dict[str, Any] = {}
        for name, (start, dtype, categories) in self._columns.items():
            columns[name] = np.frombuffer(mapped, dtype, self._length, start)
            if categories is not None:
                columns[name] = pd.Categorical.from_codes(columns[name], dtype=categories, validate=False)
        return pd.DataFrame(columns, copy=False)

    def keep(self, rows: np.ndarray) -> None:
        """Keeps only these rows, given as a mask, or as positions in their new order."""
        kept = ColumnFile()
        for name in self._columns:
            kept[name] = self.frame()[name].array[rows]
        self._file, self._columns, self._length = kept._file, kept._columns, kept._length


@contextmanager
def _with_room() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"a temporary file cannot be written ({error.strerror}); make room, or set TMPDIR to another folder"
        ) from error
