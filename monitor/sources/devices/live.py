"""From a device's name to its stream. Light to import."""

from collections.abc import Generator
from threading import Event as Flag

from monitor.errors import InputError
from monitor.events import Notice
from monitor.sources.plan import Plan
from monitor.stream import Block, Stream

_KINDS = ("audio:", "serial:", "lsl:")


def is_device(name: str) -> bool:
    return name.startswith(_KINDS)


def stream_devices(name: str, plan: Plan, stop: Flag) -> Generator[Stream | Block | Notice, None, None]:
    """Opens the devices, then gives a `Stream` and its blocks until `stop` is set."""
    yield from ()
    raise InputError(f"{name} cannot be read yet; give a file")
