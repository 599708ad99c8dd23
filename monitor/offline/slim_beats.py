"""Collects the beats for a report on disk, since a recording may last for weeks."""

import math
from array import array

import numpy as np
import pandas as pd

from monitor.messages.beats import MEASURES, Beat
from monitor.storage.beat_frame import TEXT_COLUMNS
from monitor.storage.column_file import ColumnFile, ScratchFile

_UNUSED = {"file", "confidence", "single_beat_level", "breath_phase", "s1_energy"}
_UNUSED |= {column for column, measure in MEASURES.items() if not measure.in_report}
_HELD_BEATS = 4096  # between two writes


class SlimBeats:
    """Collects the beats of all streams, less the columns that no report shows, and with the stream as `part`.

    Texts are categories, with an empty one for unknown. Numbers other than times have single precision.
    """

    def __init__(self) -> None:
        names = [name for name in Beat.__struct_fields__ if name not in _UNUSED]
        self._numbers = {n: array("d" if n.endswith("_s") else "f") for n in names if n not in TEXT_COLUMNS}
        self._texts = {n: (array("h"), {"": 0}) for n in names if n in TEXT_COLUMNS}
        self._parts = array("i")
        self._held: dict[str, array] = self._numbers | {n: codes for n, (codes, _) in self._texts.items()}
        self._held["part"] = self._parts
        self._files = {name: ScratchFile() for name in self._held}
        self._latest, self._in_order = (0, -math.inf), True

    def add(self, part: int, beat: Beat) -> None:
        for name, numbers in self._numbers.items():
            numbers.append(math.nan if (number := getattr(beat, name)) is None else number)
        for name, (codes, known) in self._texts.items():
            codes.append(known.setdefault(getattr(beat, name) or "", len(known)))
        self._parts.append(part)
        self._in_order &= (part, beat.time_s) >= self._latest
        self._latest = part, beat.time_s
        if len(self._parts) >= _HELD_BEATS:
            self._write()

    def table(self) -> ColumnFile:
        """The beats in the order of `part` and `time_s`. No beat can be added afterwards."""
        self._write()
        table = ColumnFile()
        for name, held in self._held.items():
            values = np.frombuffer(self._files.pop(name).mapped(), held.typecode)
            is_text = name in self._texts
            table[name] = pd.Categorical.from_codes(values, list(self._texts[name][1])) if is_text else values
        if not self._in_order:
            table.keep(np.lexsort((table.frame().time_s, table.frame().part)))
        return table

    def _write(self) -> None:
        for name, held in self._held.items():
            self._files[name].append(np.array(held))
            del held[:]
