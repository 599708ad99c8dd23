"""One pass over columns of numbers, which learns their kinds, their times and how much of them is missing."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from monitor.sources.formats.columns.counter import RowCounter
from monitor.sources.formats.columns.digits import ClockDigits, seconds_of_day
from monitor.sources.formats.columns.kinds import ColumnKinds, is_sparse, kinds_of
from monitor.sources.formats.columns.names import is_counter_name, is_time_name, unit_of_time
from monitor.sources.formats.columns.packets import PacketFit
from monitor.sources.formats.columns.times import TimeColumn

_HEAD_ROWS = 2000

# The channels that share their times: the column of those, if any, and a sparse channel, which stands alone.
Group = tuple[int | None, int | None]


@dataclass
class Columns:
    """Named columns of numbers. `read` gives some of them in pieces, with a row for each sample.

    `clocks` are known to hold times. A `counter` is given where the file says which column is no channel. `rows` is
    known where columns are stored apart; only those that may be times are then read ahead.
    """

    names: list[str]
    units: list[str]
    read: Callable[[Sequence[int]], Iterator[np.ndarray]]
    rate_hz: float | None
    clocks: list[int] = field(default_factory=list)
    counter: RowCounter | None = None
    rows: int | None = None


class ColumnScan:
    """What a pass over the columns shows: which channels share their times, and how much is missing.

    `rate_hz` is that of the rows, where the file or the user has given it.
    """

    def __init__(self, path: Path, columns: Columns, fs: float | None) -> None:
        self.path, self.columns, self.rate_hz = path, columns, columns.rate_hz or fs
        self._by_rows = columns.rows is None
        head = self._head()
        if counter := columns.counter:
            channels = dict.fromkeys(i for i in range(len(columns.names)) if i != counter.column)
            self.kinds = ColumnKinds(channels, [], counter)
        else:
            self.kinds = kinds_of(path, columns.names, columns.units, columns.clocks, head)
        # A capture of a serial port may begin within a line, and so with only the last digits of its time or count.
        counted = [self.kinds.counter.column] if self.kinds.counter else []
        self.begins_cut = 0 in self.kinds.times + counted and _is_stray(head[:, 0])
        self.groups: dict[Group, list[int]] = {}
        for channel, time in self.kinds.channels.items():
            self.groups.setdefault((time, channel if is_sparse(head[:, channel]) else None), []).append(channel)
        self.packets: dict[int, PacketFit] = {}  # the clocks that stand in for time columns
        self._last_rows: dict[int, float] = {}  # with a sample, for each time column
        self.as_digits: dict[int, int] = {}  # the time columns in the form hhmmss, with their units in a second
        self.scan()
        if as_digits := {time: each.per_second for time, each in self._digits.items() if each.per_second}:
            self.as_digits = as_digits
            self.scan()

    def title(self, column: int) -> str:
        """What messages call a column."""
        name = self.columns.names[column]
        return f"column {name if name and name not in self.columns.names[:column] else column + 1}"

    def pieces(self, wanted: Sequence[int | None]) -> Iterator[np.ndarray]:
        """Yields the `wanted` columns in pieces. `None` stands for a column that counts the rows."""
        stored, counter = [i for i in wanted if i is not None], self.kinds.counter
        counted = [counter.column] if counter and counter.column is not None else []
        pieces: Iterator[np.ndarray] = (
            piece[int(self.begins_cut and not k) :] for k, piece in enumerate(self.columns.read(stored + counted))
        )
        if counter and counted:
            pieces = counter.filled(self.path, filter(len, pieces), self.rate_hz or 1000.0)
        at = 0
        for piece in pieces:
            rows = np.arange(at, at := at + len(piece), dtype=float)
            found = dict(zip([None, *stored], [rows, *piece.T], strict=True))
            for time in self.as_digits.keys() & found.keys():
                found[time] = seconds_of_day(found[time], self.as_digits[time])
            for time, fit in self.packets.items():
                found[time] = np.where(rows <= self._last_rows.get(time, math.inf), fit.places(rows), math.nan)
            yield np.column_stack([found[i] for i in wanted])

    def scan(self) -> None:
        """Makes the pass. It is made again once `as_digits` or `packets` have been given."""
        self._digits = {time: ClockDigits() for time, _ in self.groups if time is not None and self._is_bare(time)}
        self.times = {group: self._time_column(group[0]) for group in self.groups if group != (None, None)}
        self.rows, self.empty = self.columns.rows or 0, dict.fromkeys(self.kinds.channels, 0)
        if not (self.times or self.kinds.counter or self._by_rows):
            return
        wanted = list({None, *(self.empty if self._by_rows else ()), *(time for time, _ in self.groups)})
        place, last_rows, self.rows = {column: k for k, column in enumerate(wanted)}, {}, 0
        for piece in self.pieces(wanted):
            self.rows += len(piece)
            filled, numbers = np.isfinite(piece), piece[:, place[None]]
            for column, digits in self._digits.items():
                digits.take(piece[:, place[column]])
            for (time, sparse), channels in self.groups.items():
                rows = filled[:, place[time if sparse is None else sparse]]
                if times := self.times.get((time, sparse)):
                    times.take(piece[rows, place[time]], numbers[rows])
                if not self._by_rows:
                    continue
                own = filled[:, [place[i] for i in channels]]
                for channel, count in zip(channels, np.count_nonzero(~own[rows], axis=0), strict=True):
                    self.empty[channel] += int(count)
                if times and time is not None and sparse is None and (sampled := own.any(axis=1)).any():
                    times.unstamped += int(np.count_nonzero(sampled & ~rows))
                    last_rows[time] = numbers[sampled][-1]
        self._last_rows = last_rows

    def _time_column(self, time: int | None) -> TimeColumn:
        name = "its rows" if time is None else f"its {self.title(time)}"
        daily = time in self.columns.clocks or time in self.as_digits
        return TimeColumn(self.path, name, daily and time not in self.packets)

    def _is_bare(self, time: int) -> bool:
        """Whether a time column holds plain numbers without a unit."""
        return time not in self.columns.clocks and not unit_of_time(self.columns.names[time], self.columns.units[time])

    def _head(self) -> np.ndarray:
        names, pieces = self.columns.names, []
        wanted = [
            i for i, name in enumerate(names) if self._by_rows or not i or is_time_name(name) or is_counter_name(name)
        ]
        for piece in self.columns.read(wanted):
            pieces.append(piece[:_HEAD_ROWS])
            if sum(map(len, pieces)) >= _HEAD_ROWS:
                break
        head = np.zeros((sum(map(len, pieces)), len(names)))
        head[:, wanted] = np.vstack([np.empty((0, len(wanted))), *pieces])
        return np.where(np.abs(head) < 1e30, head, math.nan)


def _is_stray(values: np.ndarray) -> bool:
    """Whether the first value lies far below the others, which rise."""
    return len(values) > 200 and values[1] - values[0] > 5 * (values[101] - values[1]) > 0 and values[0] < values[1] / 2
