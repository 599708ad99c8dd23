"""WFDB records."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import wfdb

from monitor.errors import InputError
from monitor.sources.source import Reader
from monitor.sources.track import PIECE_SAMPLES, Track


def wfdb_tracks(path: Path) -> list[Track]:
    with _explained(path):
        header = signals = wfdb.rdheader(_record_name(path), rd_segments=True)
        if isinstance(header, wfdb.MultiRecord):
            signals = next(segment for segment in header.segments if segment is not None)
        names = [name or f"signal {i}" for i, name in enumerate(signals.sig_name or ())]
        frames = header.sig_len
        duration_s = None if frames is None else frames / header.fs
        return [
            Track(name, header.fs * per_frame, unit or "", duration_s, partial(_read, path, i, frames, per_frame))
            for i, (name, per_frame, unit) in enumerate(
                zip(names, signals.samps_per_frame or (), signals.units or (), strict=True)
            )
        ]


def _read(path: Path, index: int, frames: int | None, per_frame: int) -> Reader:
    step = max(PIECE_SAMPLES // per_frame, 1)
    # Without a stated length, the library can only read to the end.
    pieces = [(0, None)] if frames is None else [(at, min(at + step, frames)) for at in range(0, frames, step)]
    for start, stop in pieces:
        with _explained(path):
            record = wfdb.rdrecord(_record_name(path), start, stop, [index], smooth_frames=False)
        yield record.e_p_signal[0]


def _record_name(path: Path) -> str:
    # Absolute, so that the library never takes it for an address to fetch.
    return str(path.absolute().with_suffix(""))


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as error:
        missing = Path(error.filename or "a signal file").name
        raise InputError(f"{path} needs {missing}, which is missing; put it in the same folder") from error
    except Exception as error:  # the library raises bare Exception, and whatever a malformed header trips
        reason = str(error).splitlines()[0] if str(error) else type(error).__name__
        raise InputError(f"{path} is damaged or is not a WFDB record ({reason}); copy or export it again") from error
