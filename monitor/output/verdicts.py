"""What `screen` prints, and where its prototypical beats go."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

from models.screening.result import Screening
from monitor.errors import printable, say
from monitor.output.files import unwritable

if TYPE_CHECKING:
    from models.screening.syed2007 import Prototype

CAVEAT = "A screening aid, not a diagnosis: normal does not rule out disease."


def print_verdict(name: str, result: Screening) -> None:
    score = "" if result.score is None else f"{result.score:.2f}"
    try:
        print(f"{result.verdict:8}  {score:4}  {printable(name)}: {result.evidence}", flush=True)
    except OSError as error:
        raise unwritable(None, error) from error


class PrototypeFolder:
    """Files are named `NAME.prototype.png` and `.wav`, and replace only their own kind from an earlier call."""

    def __init__(self, folder: Path) -> None:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise unwritable(folder, error) from error
        self._folder = folder
        self._taken: list[str] = []

    def add(self, name: str, prototype: "Prototype | None") -> None:
        from monitor.output.prototype import write_prototype

        if prototype is None:
            say(f"{name} has too few clean beats for a prototypical one")
            return
        stem = re.sub(r"[^\w.-]+", "_", Path(name).name).strip("._")[:100]
        self._taken.append(stem.casefold())
        if (count := self._taken.count(stem.casefold())) > 1:
            stem += f"~{count}"  # the same name in another folder
        png, wav = (self._folder / f"{stem}.prototype.{suffix}" for suffix in ("png", "wav"))
        try:
            write_prototype(prototype, printable(name), png, wav)
        except OSError as error:
            raise unwritable(png, error) from error
