"""One signal in a file, before it has been given a role."""

from collections.abc import Callable
from dataclasses import dataclass

from monitor.sources.source import Reader
from monitor.stream import Role

# Files are read this many samples at a time, so that memory does not grow with their length.
PIECE_SAMPLES = 1 << 20


@dataclass(frozen=True)
class Track:
    """`name` is empty in a sound file. There `hint`, the name of a file with a single track, may stand in for it."""

    name: str
    rate_hz: float
    unit: str
    duration_s: float | None
    read: Callable[[], Reader]
    hint: str = ""
    role: Role | None = None  # where the file itself says
