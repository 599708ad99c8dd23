"""Where a bed's three sockets are."""

import os
import re
import socket as system_socket
import stat
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

from monitor.errors import InputError

Socket = Literal["samples", "events", "commands"]
_PORT_OFFSETS = {"samples": 0, "events": 1, "commands": 2}
_NAME = re.compile(r"\w[\w.-]{0,31}", re.ASCII)
_TCP = re.compile(r"tcp://(.+):(\d{1,5})", re.ASCII)
_MAX_SOCKET_PATH = 103  # the shortest of the systems' limits


@dataclass(frozen=True)
class Bed:
    """A name, for sockets in a folder private to the user, or `tcp://127.0.0.1:PORT` and the next two ports."""

    name: str

    def __post_init__(self) -> None:
        if tcp := _TCP.fullmatch(self.name):
            if tcp[1] not in ("127.0.0.1", "localhost"):
                raise InputError(f"{self.name} would send a patient's data unencrypted; tunnel tcp://127.0.0.1 by SSH")
            if not 0 < int(tcp[2]) <= 65533:
                raise InputError(f"{self.name} has no valid port; use 1024 to 65533")
        elif not _NAME.fullmatch(self.name):
            raise InputError(
                f"--bed {self.name} is not valid; use up to 32 letters and digits, or tcp://127.0.0.1:PORT"
            )

    def endpoint(self, socket: Socket) -> str:
        if tcp := _TCP.fullmatch(self.name):
            return f"tcp://127.0.0.1:{int(tcp[2]) + _PORT_OFFSETS[socket]}"
        return f"ipc://{self.path(socket)}"

    def path(self, socket: Socket) -> Path | None:
        if _TCP.fullmatch(self.name):
            return None
        path = socket_folder() / f"{self.name}.{socket}"
        if len(os.fsencode(path)) > _MAX_SOCKET_PATH:
            raise InputError(f"{path} is too long for a socket; set XDG_RUNTIME_DIR to a shorter folder")
        return path


def socket_folder() -> Path:
    runtime = Path(os.environ.get("XDG_RUNTIME_DIR", ""))
    if runtime.is_absolute() and os.access(runtime, os.W_OK):
        folder = runtime / "s1mon"
    else:
        folder = Path(tempfile.gettempdir()) / f"s1mon-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o077:
        raise InputError(f"{folder} is not private to you; remove it, or set XDG_RUNTIME_DIR to a folder of your own")
    return folder


def running_beds() -> list[str]:
    """The user's beds that have an analysis process."""
    return sorted(path.stem for path in socket_folder().glob("*.events") if is_listening(path))


def remove_dead_sockets(bed: Bed) -> None:
    """Clears up after a process that was killed."""
    for name in get_args(Socket):
        if (path := bed.path(name)) and not is_listening(path):
            path.unlink(missing_ok=True)


def is_listening(path: Path) -> bool:
    with system_socket.socket(system_socket.AF_UNIX) as probe:
        probe.settimeout(1.0)
        return probe.connect_ex(os.fspath(path)) == 0
