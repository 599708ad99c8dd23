"""A source: the description of a stream together with its samples."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from uuid import uuid4

import numpy as np
from msgspec.structs import replace

from monitor.messages.events import Alarm
from monitor.messages.stream import Block, Stream

# Yields one channel's samples in pieces of any length.
SampleIterator = Iterator[np.ndarray]

_SKIPPED_S = 60.0  # at a time, since the channels of one file must be read in step


def new_stream_id() -> str:
    """A random identifier for a new stream."""
    return uuid4().hex[:16]


@dataclasses.dataclass(frozen=True)
class Source:
    """A stream and its samples. Each call of `open` gives a fresh sample iterator for each channel.

    Where a file can be entered anywhere, `open_at` does the same from an index in each channel. `alarms` gives those
    that began while the stream was recorded.
    """

    stream: Stream
    open: Callable[[], list[SampleIterator]]
    open_at: Callable[[Sequence[int]], list[SampleIterator]] | None = None
    alarms: Callable[[], list[Alarm]] = list

    def described(self, **changes: object) -> "Source":
        """The same samples, with these fields of the stream changed."""
        return dataclasses.replace(self, stream=replace(self.stream, **changes))

    def blocks(self, length_s: Callable[[float], float], start_s: float = 0.0) -> Iterator[tuple[float, Block]]:
        """Yields each block with the time at which it ends. `length_s` gives a block's length from its start."""
        rates_hz = [channel.rate_hz for channel in self.stream.channels]
        time_s, first = start_s, tuple(round(start_s * rate_hz) for rate_hz in rates_hz)
        if start_s and self.open_at:
            cursors = list(map(_Cursor, self.open_at(first), first))
        else:
            cursors = [_Cursor(iterator) for iterator in self.open()]
            steps = int(start_s / _SKIPPED_S) + 1
            for step in range(1, steps + 1):
                for cursor, index in zip(cursors, first, strict=True):
                    cursor.skip_to(index * step // steps)
        while True:
            time_s = round(time_s + length_s(time_s), 9)  # or the errors of the sums would pile up
            stops = tuple([round(time_s * rate_hz) for rate_hz in rates_hz])
            samples = tuple(map(_Cursor.read_to, cursors, stops))
            ended = [cursor.ended for cursor in cursors]
            if all(ended):
                time_s = max(cursor.index / rate_hz for cursor, rate_hz in zip(cursors, rates_hz, strict=True))
                stops = tuple(round(time_s * rate_hz) for rate_hz in rates_hz)
            if any(ended):
                samples = tuple(map(_Cursor.pad_to, cursors, stops, samples))
            yield time_s, Block(self.stream.stream, first, samples)
            if all(ended):
                return
            first = stops


class _Cursor:
    """Cuts a sample iterator's pieces at given sample indices."""

    def __init__(self, iterator: SampleIterator, index: int = 0) -> None:
        self._iterator = iterator
        self._rest = np.empty(0, np.float32)
        self.index = index
        self.ended = False

    def read_to(self, stop: int) -> np.ndarray:
        wanted = stop - self.index
        while len(self._rest) < wanted and not self.ended:
            piece = next(self._iterator, None)
            if piece is None:
                self.ended = True
            else:
                self._rest = np.concatenate((self._rest, piece), dtype=np.float32)
        samples, self._rest = self._rest[:wanted], self._rest[wanted:]
        self.index += len(samples)
        return samples

    def skip_to(self, stop: int) -> None:
        while self.index + len(self._rest) < stop and (piece := next(self._iterator, None)) is not None:
            self.index, self._rest = self.index + len(self._rest), piece
        self.index, self._rest = stop, np.asarray(self._rest[stop - self.index :], np.float32)

    def pad_to(self, stop: int, samples: np.ndarray) -> np.ndarray:
        """Pads with NaN up to `stop`: a channel that ends before the others is missing from there on."""
        if stop <= self.index:
            return samples
        missing = np.full(stop - self.index, np.nan, np.float32)
        self.index = stop
        return np.concatenate((samples, missing))
