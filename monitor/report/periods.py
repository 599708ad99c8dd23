"""The periods that a report compares: the stages of a test as they were run, or else stretches of a recording."""

from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from models.patient.stage import Stage
from monitor.messages.stream import Stream

_MAX_PERIODS = 16  # with more, a stage that comes again shares the row of its first time
_FEW_BEATS = 5
_SAME_MOMENT_S = 2.0
RECOVERY_S = 30.0  # recovery is judged by so long a stretch at its end
_MAX_RECOVERY_S = 600.0  # where no stage says how long it went on

_MAX_SLICES = 8
_SLICES_S = (600, 1800, 3600, 7200, 14400, 28800, 86400, 7 * 86400, 30 * 86400)


class Span(NamedTuple):
    """A stretch of stream number `part`."""

    part: int
    start_s: float
    end_s: float

    def rows(self, beats: pd.DataFrame) -> slice:
        """The positions of its beats in a table that is ordered by `part` and `time_s`."""
        first, stop = np.searchsorted(beats.part.to_numpy(), np.array([self.part, self.part + 1], beats.part.dtype))
        start, stop = first + np.searchsorted(beats.time_s.to_numpy()[first:stop], (self.start_s, self.end_s))
        return slice(int(start), int(stop))


def stream_beats(beats: pd.DataFrame, part: int) -> pd.DataFrame:
    """The beats of stream number `part`."""
    return beats.iloc[Span(part, -np.inf, np.inf).rows(beats)]


@dataclass(frozen=True)
class Period:
    """A row of the report's table. Its figures are of the beats in `spans`, which follow `settling_s` of the stage."""

    name: str
    spans: tuple[Span, ...]
    stage: Stage | None = None
    settling_s: float = 0.0

    @property
    def start(self) -> tuple[int, float]:
        """The stream and the time at which it began."""
        return self.spans[0].part, self.spans[0].start_s - self.settling_s

    @property
    def end(self) -> tuple[int, float]:
        return self.spans[-1].part, self.spans[-1].end_s

    @property
    def level(self) -> int:
        return self.stage.level if self.stage else 0

    def beats(self, beats: pd.DataFrame) -> pd.DataFrame:
        rows = [span.rows(beats) for span in self.spans]
        if all(first.stop == second.start for first, second in pairwise(rows)):  # a view then, and no copy
            return beats.iloc[rows[0].start : rows[-1].stop]
        return beats.iloc[np.unique(np.r_[tuple(rows)])]


class Response(NamedTuple):
    """The periods between which a test's result is read. `recovery` is the end of the recovery, if there was one."""

    rest: Period
    peak: Period
    recovery: Period | None


def stage_periods(streams: list[Stream]) -> list[Period]:
    """The stages in the order of time. Marks of one stage that follow each other make one period."""
    pieces = sorted((each for i, stream in enumerate(streams) for each in _pieces(i, stream)), key=lambda p: p.start)
    periods = [_joined(list(own)) for _, own in groupby(pieces, lambda piece: piece.stage)]
    if len(periods) <= _MAX_PERIODS:
        return periods
    stages = dict.fromkeys(each.stage for each in periods)
    return [_joined([each for each in periods if each.stage == stage]) for stage in stages]


def time_periods(durations_s: list[float]) -> list[Period]:
    """For a recording without stages: each of a few streams, or else a few stretches of a round length."""
    wholes = [Span(i, 0.0, duration_s) for i, duration_s in enumerate(durations_s)]
    total_s = sum(durations_s)
    if 1 < len(wholes) <= _MAX_SLICES and total_s <= 4 * 3600:
        return [Period(f"recording #{span.part + 1}", (span,)) for span in wholes]
    step_s = next((step_s for step_s in _SLICES_S if total_s <= _MAX_SLICES * step_s), total_s)
    slices = max(round(total_s / step_s), 1)
    edges_s, starts_s = [*(step_s * np.arange(slices)), np.inf], np.cumsum([0, *durations_s])
    periods = []
    for k in range(slices):
        cut = [
            Span(i, max(edges_s[k] - starts_s[i], 0.0), min(edges_s[k + 1] - starts_s[i], end_s))
            for i, _, end_s in wholes
        ]
        spans = tuple(span for span in cut if span.start_s < span.end_s) or (wholes[0],)
        periods.append(Period(f"part {k + 1}" if slices > 1 else "all beats", spans))
    return periods


def response(periods: list[Period], beats: pd.DataFrame) -> Response | None:
    """Rest, peak and recovery, or `None` without two stages of different levels that hold some beats.

    The peak is the last stage of the highest level. Rest is the first of the lowest level before it, or else after it.
    """
    held = [each for each in periods if len(each.beats(beats)) >= _FEW_BEATS]
    if len({each.level for each in held}) < 2:
        return None
    at = max(range(len(held)), key=lambda i: (held[i].level, i))
    peak, after = held[at], held[at + 1 :]
    if not (before := [each for each in held[:at] if each.level < peak.level]):
        return Response(min(after, key=lambda each: each.level), peak, None)
    return Response(min(before, key=lambda each: each.level), peak, _recovery(peak, after, beats))


def _recovery(peak: Period, after: list[Period], beats: pd.DataFrame) -> Period | None:
    """The last beats of the lowest stage after the peak; without such a stage, the last beats soon after the peak."""
    last = min(reversed(after), key=lambda each: each.level, default=None)
    part, end_s = peak.end
    last = last or Period("after the peak", (Span(part, end_s + RECOVERY_S, end_s + _MAX_RECOVERY_S),))
    if not len(own := last.beats(beats)):
        return None
    part, end_s = int(own.part.iloc[-1]), float(own.time_s.iloc[-1]) + 0.01
    start_s = max(end_s - RECOVERY_S, min(span.start_s for span in last.spans if span.part == part))
    found = Period(last.name, (Span(part, start_s, end_s),), last.stage)
    return found if len(found.beats(beats)) >= _FEW_BEATS else None


def _pieces(part: int, stream: Stream) -> list[Period]:
    """A period for each mark, and for each stage of the protocol in which nothing was marked."""
    settle_s = {each.stage: each.settle_s for each in stream.protocol.stages} if stream.protocol else {}
    pieces = []
    for mark in stream.marks:
        waits_s = (mark.start_s - run.start_s for run in stream.course if run.start_s <= mark.start_s < run.end_s)
        planned_s = [settle_s.get(run.stage, 0.0) for run in stream.course if run.start_s <= mark.start_s < run.end_s]
        settling_s = next((w for w, p in zip(waits_s, planned_s, strict=True) if abs(w - p) < _SAME_MOMENT_S), 0.0)
        pieces.append(Period(mark.stage.label, (Span(part, mark.start_s, mark.end_s),), mark.stage, settling_s))
    for run in stream.course:
        overlaps_s = (min(run.end_s, mark.end_s) - max(run.start_s, mark.start_s) for mark in stream.marks)
        if max(overlaps_s, default=0.0) <= min(_SAME_MOMENT_S, (run.end_s - run.start_s) / 2):
            pieces.append(Period(run.stage.label, (Span(part, run.start_s, run.end_s),), run.stage))
    return pieces


def _joined(periods: list[Period]) -> Period:
    return replace(periods[0], spans=tuple(span for each in periods for span in each.spans))
