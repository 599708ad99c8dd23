"""Labels the beats of a calibration again with its finished model.

While it learns, a model knows only the stages so far, and the first stage has no index at all. The finished one puts
the whole test on one scale. Alarms stay those of the first pass, which knew that a test was going on.
"""

from collections.abc import Iterator
from itertools import takewhile

import numpy as np
import pandas as pd

from models.patient.model import PatientModel
from monitor.engine.engine import Engine
from monitor.messages.beats import Beat
from monitor.offline.gather import Results
from monitor.offline.run import run_offline
from monitor.report.periods import stream_beats
from monitor.sources.source import SampleIterator, Source
from monitor.storage.beat_frame import TEXT_COLUMNS, BeatColumns
from monitor.storage.column_file import ColumnFile

_MODEL_COLUMNS = (
    *("label", "level", "confidence", "contractility", "single_beat_level", "withheld"),
    *("pressure", "pressure_s", "breath_phase", "breath_effort"),
    *("unfamiliar", "estimate", "estimate_low", "estimate_high"),
)
_LEAD_IN_S = 120.0  # before the first mark, for the filters and the index to settle
_MAX_S = 6 * 3600.0  # a mark that was left on for days must not cost a new analysis of them
_SAME_BEAT_S = 0.05


def relabel_calibration(results: Results, table: ColumnFile) -> None:
    """Replaces the model's columns in the beats from a little before the first mark to the last mark, in place."""
    parts = results.parts
    own = [i for i, part in enumerate(parts) if not part.at_bed]
    own = own or [i for i, part in enumerate(parts) if part.recording == parts[-1].recording]
    marked = [i for i in own if parts[i].stream.marks]
    if not (results.model and marked):
        return
    pieces = []
    for i in (i for i in own if marked[0] <= i <= marked[-1]):
        marks = parts[i].stream.marks
        from_s = max(min(span.start_s for span in marks) - _LEAD_IN_S, 0) // 1 if i == marked[0] else 0.0
        until_s = max(span.end_s for span in marks) if i == marked[-1] else np.inf
        again = _labelled_again(parts[i].source, results.model, from_s, min(until_s, from_s + _MAX_S))
        pieces.append(_matched(again, stream_beats(table.frame(), i).time_s))
    for name in set(_MODEL_COLUMNS) & set(table.frame()):
        column = table.frame()[name]
        values = column.to_numpy(copy=True)
        for piece in pieces:
            values[piece.index] = piece[name]
        table[name] = pd.Categorical(values) if isinstance(column.dtype, pd.CategoricalDtype) else values


def _labelled_again(source: Source, model: PatientModel, from_s: float, until_s: float) -> pd.DataFrame:
    events = run_offline(Engine(model, alarms=False, other_patient=True), [_unmarked_from(source, from_s)])
    columns = BeatColumns()
    for beat in takewhile(lambda b: from_s + b.time_s < until_s, (e for e in events if isinstance(e, Beat))):
        columns.add(beat)
    again = columns.frame().fillna(dict.fromkeys(TEXT_COLUMNS, "")).sort_values("time_s")
    again[["time_s", "pressure_s"]] += from_s
    return again[["time_s", *_MODEL_COLUMNS]]


def _matched(again: pd.DataFrame, times_s: pd.Series) -> pd.DataFrame:
    """Those beats of `again` that are among a stream's `times_s`, each with the index that it has there."""
    near_s = times_s[times_s.between(again.time_s.min() - _SAME_BEAT_S, again.time_s.max() + _SAME_BEAT_S)]
    if not len(near_s := near_s.drop_duplicates()):
        return again[:0]
    nearest = pd.Index(near_s).get_indexer(again.time_s, "nearest", tolerance=_SAME_BEAT_S)
    return again[nearest >= 0].set_axis(near_s.index[nearest[nearest >= 0]])


def _unmarked_from(source: Source, from_s: float) -> Source:
    """The samples from `from_s` on, with nothing to learn."""
    skipped = [round(from_s * channel.rate_hz) for channel in source.stream.channels]
    rebaselines_s = tuple(at_s - from_s for at_s in source.stream.rebaselines_s if at_s >= from_s)
    plain = source.described(marks=(), course=(), protocol=None, notes=(), calibration_ends_s=None)
    stream = plain.described(rebaselines_s=rebaselines_s).stream
    return Source(stream, lambda: list(map(_without_first, source.open(), skipped)))


def _without_first(pieces: SampleIterator, count: int) -> Iterator[np.ndarray]:
    for piece in pieces:
        yield piece[count:]
        count = max(count - len(piece), 0)
