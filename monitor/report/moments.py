"""The moments that a report shows as strips: rest, peak and recovery, and each event."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from monitor.engine.alarms.kinds import RANKS, is_grave
from monitor.messages.words import note_text
from monitor.offline.episodes import episodes
from monitor.offline.gather import StreamResults
from monitor.report.periods import Period, Response, Span, stream_beats
from monitor.report.wording import without_advice

STRIP_S = 7.0  # 175 mm at 25 mm/s
_MAX_EVENTS = 15
_MAX_OF_A_KIND = 3  # of the events that rank below a symptom
_CLEAN_SHARE = 0.9  # of the time that good beats cover in the best stretch
_MAX_TRIED = 2000  # starts of a stretch, in one span
_BEFORE_ALARM_S = 5.5  # what raises an alarm lies before it
_BEFORE_BEAT_S = 2.0
# After the alarms of high priority, whose rank is 0:
_RUN, _SYMPTOM, _RHYTHM, _ALARM, _COUPLET, _REMARK, _SINGLE = range(1, 8)


@dataclass(frozen=True)
class Moment:
    """A stretch to show. `events` are the time and name of each event in it; a moment without any has a `title`."""

    span: Span
    title: str = ""
    events: tuple[tuple[float, str], ...] = ()


class _Event(NamedTuple):
    rank: int
    kind: str
    part: int
    time_s: float
    before_s: float
    name: str


def stage_moments(response: Response, beats: pd.DataFrame) -> list[Moment]:
    """A clean strip from the middle of rest, of the peak and of the end of the recovery."""
    named = [(role, period) for role, period in zip(("Rest", "Peak", "Recovery"), response, strict=True) if period]
    return [Moment(clean_span(period, beats, STRIP_S, 0.5), _title(role, period)) for role, period in named]


def clean_span(period: Period, beats: pd.DataFrame, length_s: float, place: float = 0.0) -> Span:
    """A stretch that good beats cover about as well as any: that nearest to `place`, from 0 at the start to 1."""
    spans, covered_s = [], []
    for span in period.spans:
        own = beats.iloc[span.rows(beats)]
        times_s = own.time_s.to_numpy()
        cycles_s = (60 / own.hr_bpm).fillna(0.5).clip(upper=2).where(own.quality == "good", 0.01)
        cycles_s = cycles_s.where(own.timing == "ecg", cycles_s / 2)  # a strip with R waves comes first
        sums_s = np.concatenate(([0], np.cumsum(cycles_s.to_numpy(float))))
        last_s = max(min(span.end_s, times_s[-1] + 0.5 if len(own) else 0) - length_s, span.start_s)
        starts_s = np.arange(span.start_s, last_s + 1e-6, max((last_s - span.start_s) // _MAX_TRIED, 1))
        spans += [Span(span.part, start_s, start_s + length_s) for start_s in starts_s.tolist()]
        within_s = sums_s[np.searchsorted(times_s, starts_s + length_s)] - sums_s[np.searchsorted(times_s, starts_s)]
        covered_s += np.minimum(within_s, 0.95 * length_s).tolist()  # a beat more at the edge means nothing
    clean = np.flatnonzero(np.array(covered_s) >= _CLEAN_SHARE * max(covered_s))
    return spans[clean[np.argmin(abs(clean - place * (len(spans) - 1)))]]


def event_moments(parts: list[StreamResults], beats: pd.DataFrame) -> tuple[list[Moment], int]:
    """Strips of the events in the order of time, and the number of events that are left without one.

    Where there are too many, the kinds take turns, and a grave kind gets several strips in each turn.
    """
    events = [event for i, part in enumerate(parts) for event in _events(i, part, stream_beats(beats, i))]
    events += _ectopy(beats, len(parts))
    events.sort(key=lambda event: event.rank)
    seen: Counter[str] = Counter()
    turns = []
    for event in events:
        turns.append(seen[event.kind] / (_MAX_OF_A_KIND if event.rank <= _SYMPTOM else 1))
        seen[event.kind] += 1
    chosen: dict[Span, list[_Event]] = {}
    for turn, event in sorted(zip(turns, events, strict=True), key=lambda each: each[0]):
        holding = (s for s in chosen if s.part == event.part and s.start_s + 1 <= event.time_s <= s.end_s - 0.5)
        start_s = max(event.time_s - event.before_s, 0.0)
        has_room = len(chosen) < _MAX_EVENTS and (event.rank <= _SYMPTOM or turn < _MAX_OF_A_KIND)
        if (span := next(holding, None)) or has_room:
            chosen.setdefault(span or Span(event.part, start_s, start_s + STRIP_S), []).append(event)
    moments = [Moment(span, "", tuple(sorted((e.time_s, e.name) for e in chosen[span]))) for span in sorted(chosen)]
    return moments, len(events) - sum(map(len, chosen.values()))


def _events(i: int, part: StreamResults, beats: pd.DataFrame) -> list[_Event]:
    """A stream's alarms about the patient, the longest first; its symptoms and remarks; and its other rhythms."""
    events = []
    for each in sorted(part.alarms, key=lambda each: each.start_s - (np.inf if each.end_s is None else each.end_s)):
        alarm = each.alarm
        if not each.carried and (is_grave(alarm) or not (alarm.technical or RANKS[alarm.priority] > 1)):
            rank, name = 0 if is_grave(alarm) else _ALARM, f"Alarm: {without_advice(alarm.text)}"
            events.append(_Event(rank, alarm.name, i, each.start_s, _BEFORE_ALARM_S, name))
    for note in part.stream.notes:
        if note.kind in ("symptom", "end", "text"):
            rank = _REMARK if note.kind == "text" else _SYMPTOM
            events.append(_Event(rank, note.kind, i, note.time_s, _BEFORE_ALARM_S, note_text(note)))
    alarmed = {each.alarm.name for each in part.alarms}
    for rhythm in episodes(beats, "rhythm"):
        if rhythm.value not in alarmed:
            name = rhythm.value.replace("_", " ").capitalize()
            events.append(_Event(_RHYTHM, rhythm.value, i, rhythm.start_s, _BEFORE_BEAT_S, name))
    return events


def _ectopy(beats: pd.DataFrame, streams: int) -> list[_Event]:
    """Every ventricular run, the longest first, and one example each of a couplet and of a single beat."""
    examples = {1: (_SINGLE, "The first single ventricular beat"), 2: (_COUPLET, "The first ventricular couplet")}
    events, runs = [], []
    for i in range(streams):
        for run in episodes(stream_beats(beats, i), "beat_type"):
            if run.beats > 2:
                runs.append((i, run))
            elif run.beats in examples:
                rank, name = examples.pop(run.beats)
                events.append(_Event(rank, name, i, run.start_s, STRIP_S / 2, name))
    for i, run in sorted(runs, key=lambda each: -each[1].beats):
        events.append(_Event(_RUN, "run", i, run.start_s, _BEFORE_BEAT_S, f"Run of {run.beats} ventricular beats"))
    return events


def _title(role: str, period: Period) -> str:
    return role if period.name.casefold() == role.casefold() else f"{role}: {period.name}"
