"""The beat table."""

from pathlib import Path

from msgspec.structs import astuple

from monitor.events import Beat, Event, Systole
from monitor.output.results import ResultTable


class BeatTable(ResultTable):
    """A row is written once its beat's S2 is known."""

    def __init__(self, path: Path | None) -> None:
        super().__init__(path, Beat.__struct_fields__, "beat table")
        self._beat: Beat | None = None

    def take(self, event: Event) -> None:
        if isinstance(event, Beat):
            self._beat = event
        elif isinstance(event, Systole) and self._beat:
            self.write(astuple(event.complete(self._beat)))
