"""Writing files without losing what was there."""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path

from monitor.errors import InputError, ReaderLeft


def check_target(path: Path, kind: str, is_same_kind: Callable[[Path], bool]) -> None:
    """Before any work is done: `path` can be written, and holds nothing but an earlier result of the same `kind`."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; give a file name for the {kind}")
        if not path.parent.is_dir():
            raise InputError(f"the folder {path.parent} does not exist; make it, or write the {kind} elsewhere")
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise InputError(f"{path} may not be written; write the {kind} elsewhere")
        if path.is_file() and path.stat().st_size and not is_same_kind(path):
            raise InputError(f"{path} exists and is not a {kind}; choose another name, or remove it first")
    except OSError as error:
        raise unwritable(path, error) from error


def private(path: str, flags: int) -> int:
    """Opens a file; a new one can be read by its owner alone."""
    return os.open(path, flags, 0o600)


def unwritable(path: Path | None, error: OSError) -> Exception:
    """`None` is standard output."""
    if path is None and isinstance(error, BrokenPipeError):
        return ReaderLeft()
    return InputError(
        f"{path or 'the output'} cannot be written ({error.strerror}); make room, or choose another place"
    )


def write_atomically(path: Path, data: bytes) -> None:
    """The file is whole or as it was, and only its owner can read it."""
    try:
        descriptor, temporary = tempfile.mkstemp(dir=path.parent, prefix=".s1mon-")
        try:
            with os.fdopen(descriptor, "wb") as file:
                file.write(data)
                file.flush()
                os.fsync(descriptor)
            Path(temporary).replace(path)
        finally:
            Path(temporary).unlink(missing_ok=True)
    except OSError as error:
        raise unwritable(path, error) from error
