"""Keeps a live run's results on disk. A failure to write is told, and monitoring goes on."""

from pathlib import Path
from typing import Self

from models.patient import PatientModel
from monitor.errors import InputError, printable, say
from monitor.events import Calibration, Event, Notice
from monitor.output.model_store import check_model_target, save_model
from monitor.output.table import BeatTable


class Keeper:
    """On leaving, it tries once more to save a model that could not be saved, and raises what is still amiss."""

    def __init__(self, table_path: str | None, model_path: str | None, will_save: bool = True) -> None:
        self._table = None
        self._model_path = Path(model_path) if model_path else None
        if self._model_path and will_save:
            check_model_target(self._model_path)
        if table_path:
            self._table = BeatTable(Path(table_path))
        self._table_failure: InputError | None = None
        self._calibrating = False
        self._unsaved: PatientModel | None = None

    def keep(self, events: list[Event], model: PatientModel | None) -> list[Event]:
        """The events, with notices of what was saved or could not be."""
        kept = []
        for event in events:
            kept += [event, *self._tabulate(event)]
            if isinstance(event, Calibration):
                if event.state == "frozen" and self._calibrating:
                    self._unsaved = model
                    kept += self._try_saving(event.time_s)
                self._calibrating = event.state != "frozen"
        return kept

    def continue_table(self) -> None:
        if self._table:
            self._table.go_on()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type | None, *_: object) -> None:
        try:
            self._save()
        finally:
            if self._table:
                self._table.__exit__(failure)
        if self._table_failure:
            raise self._table_failure

    def _tabulate(self, event: Event) -> list[Event]:
        if self._table and not self._table_failure:
            try:
                self._table.take(event)
                self._table.flush()
            except InputError as error:
                self._table_failure = error
                return [Notice(event.time_s, printable(str(error)), warning=True)]
        return []

    def _try_saving(self, time_s: float) -> list[Event]:
        try:
            text = self._save()
        except InputError as error:
            return [Notice(time_s, printable(f"the model is not saved yet: {error}"), warning=True)]
        return [Notice(time_s, printable(text))] if text else []

    def _save(self) -> str | None:
        if not (self._unsaved and self._model_path):
            return None
        check_model_target(self._model_path)
        save_model(self._unsaved, self._model_path)
        self._unsaved = None
        text = f"the model is saved as {self._model_path}"
        say(text)
        return text
