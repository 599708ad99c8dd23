"""The data behind a report: all streams' beats in one table, their periods, and the samples that are shown."""

import math
import re
from dataclasses import dataclass
from enum import Enum
from functools import cached_property

import numpy as np
import pandas as pd

from models.patient.model import PatientModel
from models.patient.stage import Stage
from monitor.messages.stream import Note, Role
from monitor.offline.gather import Results, StreamResults
from monitor.offline.screen import MAX_S
from monitor.report.drawing import COLOURS
from monitor.report.excerpts import SampleScan, scan_samples
from monitor.report.moments import STRIP_S, Moment, clean_span, event_moments, stage_moments
from monitor.report.periods import Period, Response, Span, response, stage_periods, stream_beats, time_periods
from monitor.report.screened import MAX_SCREENED, Screened, screen_excerpt
from monitor.report.time_axis import TimeAxis
from monitor.storage.column_file import ColumnFile

# However long the recording, so many S1s are kept: evenly spread, and some more so that a short stage has its share.
_SPREAD_BEATS, _STAGE_BEATS = 2500, 1000
_FEW_GOOD = 20
_WITH_R = 0.85  # with fewer beats timed by an R wave, all are cut around S1, or whole stages might be left out
_FIBRILLATION_DELAY_S = 5.0  # its alarm comes within this as a rule
_PAUSE_S = 3.0  # after which the dashboard, too, stops showing a heart rate
_MAX_AUSCULTATION_S = 600.0  # a longer recording was made to monitor, and not to screen
_MAX_SITES = 8  # recordings of a screening that get a strip
_BREATHS_S = 40.0
_PRESSURE_UNIT = re.compile(r"(cm|mm) ?h[2₂][o0]|mm ?hg|[hk]?pa|m?bar|torr|psi", re.IGNORECASE)


class Kind(Enum):
    """What a recording was made for, which decides what its report leads with. The value is the report's title."""

    TEST = "Stress test report"
    MONITORING = "Monitoring report"
    SCREENING = "Heart sound screening report"


@dataclass(frozen=True)
class Study:
    """Everything that a report is drawn from. `parts` are the streams' results, and `scans` their kept samples.

    `moments` are shown as strips, and `unshown_events` have none. Only an appendix needs `breaths`, a stretch of
    breathing, and `cuts`: selected S1 waveforms, cut around the R peak if `by_r`.

    `table` holds the beats on disk, and `beats` reads it. It has most columns of the beat table, and:

    - `part` and `at_s`: the stream, and the place on the time axis;
    - `labelled`: an index into `stages`, or -1; `group` is that of the marked stage if there are marks, else the same;
    - `learned`: within a marked stage, so that the model's label for it is no test;
    - `usable`: fit for acoustic indices; `spread`: in the even sample; `cut`: a row of `cuts`, or -1;
    - `measured_pressure`: the breathing reference at `pressure_s`.
    """

    kind: Kind
    parts: list[StreamResults]
    model: PatientModel | None
    scans: list[SampleScan]
    time_axis: TimeAxis
    stages: list[Stage]
    periods: list[Period]
    response: Response | None
    table: ColumnFile
    moments: list[Moment]
    unshown_events: int
    screened: list[Screened]
    breaths: Span | None
    cuts: np.ndarray
    by_r: bool

    @property
    def beats(self) -> pd.DataFrame:
        """The beats of all streams. The columns that are used stay in memory as long as this frame is held."""
        return self.table.frame()

    def has(self, role: Role) -> bool:
        """Whether any stream has a channel of this role."""
        return any(part.stream.indices(role) for part in self.parts)

    @property
    def marked(self) -> bool:
        return any(part.stream.marks for part in self.parts)

    @property
    def simulated(self) -> bool:
        return any(part.stream.origin == "simulated" for part in self.parts)

    @property
    def reference(self) -> tuple[str, str]:
        """The name and unit of the reference: as the model learned them, or else as a stream has them."""
        if self.model and self.beats.estimate.notna().any():
            return self.model.layout.reference_name, self.model.layout.reference_unit
        return next((part.stream.reference() for part in self.parts if part.stream.has_reference()), ("", ""))

    @property
    def pressure_unit(self) -> str:
        """The unit of the breathing reference, or nothing if it is no unit of pressure. It is then a surrogate."""
        own = (part.stream.channels[i].unit for part in self.parts for i in part.stream.indices(Role.PRESSURE))
        unit = ((self.model and self.model.layout.pressure_unit) or next(own, "")).strip()
        return unit if _PRESSURE_UNIT.fullmatch(unit) else ""

    @cached_property
    def notes(self) -> list[tuple[int, Note]]:
        """The operator's notes, each with its stream, in the order of time."""
        every = [(i, note) for i, part in enumerate(self.parts) for note in part.stream.notes]
        return sorted(every, key=lambda each: (each[0], each[1].time_s))

    @cached_property
    def groups(self) -> list[int]:
        """Indices into `stages` of those that were marked; without marks, of those that the model gave as labels."""
        marked = {span.stage for part in self.parts for span in part.stream.marks}
        return [i for i, stage in enumerate(self.stages) if stage in marked or not marked]

    @cached_property
    def colours(self) -> list[str]:
        """Each stage's colour: from cool to warm by level. Stages that repeat a level get the colours after those."""
        levels = [stage.level for stage in self.stages]
        ranked = sorted(range(len(levels)), key=lambda i: (levels[i] in levels[:i], levels[i]))
        palette = {2: COLOURS[::4], 3: COLOURS[::2]}.get(len(levels), COLOURS)
        return [palette[ranked.index(i) % len(palette)] for i in range(len(levels))]

    @cached_property
    def pauses_s(self) -> np.ndarray:
        """The start and end of each stretch of the time axis without a beat."""
        times_s = np.sort(np.concatenate((self.time_axis.edges_s, self.beats.at_s)))
        spans_s = np.column_stack((times_s[:-1], times_s[1:]))
        return spans_s[np.diff(times_s) > _PAUSE_S] if len(self.beats) else spans_s

    def colour(self, stage: Stage | None) -> str:
        return self.colours[self.stages.index(stage)] if stage in self.stages else ""

    def spans_s(self, period: Period) -> np.ndarray:
        """The start and end, on the time axis, of each stretch whose beats count for `period`."""
        return np.array([[self.time_axis.at_s(i, time_s) for time_s in ends_s] for i, *ends_s in period.spans])

    def some(self, which: pd.Series, *columns: str) -> pd.DataFrame:
        """These columns of some beats, numbered anew. A week of beats is too much to copy with all its columns."""
        return pd.DataFrame({column: self.beats[column].array[which.to_numpy()] for column in columns}, copy=False)


def study(results: Results, table: ColumnFile, appendix: bool = False) -> Study:
    """Builds the `Study` from the results of an analysis and its beats. This reads each source's samples once more."""
    parts = results.parts
    _drop_fibrillation(parts, table)
    periods = stage_periods([part.stream for part in parts])
    stages = _assign_stages(parts, periods, table)
    kind, found = _kind(results, periods, table.frame()), response(periods, table.frame())
    for part in parts if kind == Kind.SCREENING else ():
        # No one was watched by a monitor, so the alarms that one would have raised about its equipment mean nothing.
        part.alarms = [each for each in part.alarms if part.at_bed or not each.alarm.technical]
    by_r = _choose_cuts(table, appendix)
    events, unshown = event_moments(parts, table.frame())
    moments = (stage_moments(found, table.frame()) if found else _clean_moments(kind, parts, table.frame())) + events
    to_screen = _screening_spans(kind, parts, found.rest if found else None, table.frame(), appendix)
    breaths = _breaths(table.frame()) if appendix else None

    scans: list[SampleScan] = []
    screened: list[Screened] = []
    spans = [moment.span for moment in moments] + to_screen + ([breaths] if breaths else [])
    for i, part in enumerate(parts):
        scan = _scan(part, [span for span in spans if span.part == i], stream_beats(table.frame(), i), by_r)
        for span in (span for span in to_screen if span.part == i):
            screened.append(screen_excerpt(span, part.stream, scan.excerpts[span], screened))
            if all(span != moment.span for moment in moments):
                del scan.excerpts[span]
        scans.append(scan)

    durations_s = [scan.duration_s for scan in scans]
    time_axis = TimeAxis(durations_s, [part.started for part in parts])
    cuts = np.concatenate([scan.cuts for scan in scans])
    _add_scanned(table, scans, cuts)
    _place_on_axis(table, time_axis)
    periods = periods or time_periods(durations_s)
    samples = moments, unshown, screened, breaths, cuts, by_r
    return Study(kind, parts, results.model, scans, time_axis, stages, periods, found, table, *samples)


def _drop_fibrillation(parts: list[StreamResults], table: ColumnFile) -> None:
    """Drops the waves of fibrillation that passed for beats before the engine could know."""
    beats = table.frame()
    kept = np.ones(len(beats), bool)
    for i, part in enumerate(parts):
        for start_s in (each.start_s for each in part.alarms if each.alarm.name == "ventricular_fibrillation"):
            kept[Span(i, start_s - _FIBRILLATION_DELAY_S, math.nextafter(start_s, math.inf)).rows(beats)] = False
    if not kept.all():
        table.keep(kept)


def _scan(part: StreamResults, spans: list[Span], beats: pd.DataFrame, by_r: bool) -> SampleScan:
    cuts_s = beats["time_s" if by_r else "s1_s"][beats.cut >= 0].to_numpy()
    return scan_samples(part.source, spans, cuts_s, by_r, beats.pressure_s.to_numpy())


def _add_scanned(table: ColumnFile, scans: list[SampleScan], cuts: np.ndarray) -> None:
    """Adds the column `measured_pressure`, and takes out of `cut` the S1s that met a gap."""
    table["measured_pressure"] = np.concatenate([scan.pressures for scan in scans])
    cut = table.frame().cut
    table["cut"] = cut.mask(cut.isin(np.flatnonzero(np.isnan(cuts).any(axis=1))), -1)


def _place_on_axis(table: ColumnFile, time_axis: TimeAxis) -> None:
    """Adds the column `at_s`, and drops the beats that are ahead of the samples, as in a growing recording."""
    beats = table.frame()
    table["at_s"] = at_s = time_axis.edges_s[beats.part] + beats.time_s.to_numpy()
    if (ahead := at_s > time_axis.edges_s[1:][beats.part]).any():
        table.keep(~ahead)


def _kind(results: Results, periods: list[Period], beats: pd.DataFrame) -> Kind:
    if periods:
        return Kind.TEST
    streams = [part.stream for part in results.parts]
    heard = all(each.indices(Role.PCG) and (each.duration_s or 0) <= _MAX_AUSCULTATION_S for each in streams)
    grave = any(each.alarm.priority == "high" and not each.alarm.technical for p in results.parts for each in p.alarms)
    return Kind.SCREENING if heard and not (results.model or grave or beats.level.notna().any()) else Kind.MONITORING


def _whole(*parts: int) -> Period:
    return Period("", tuple(Span(i, 0.0, np.inf) for i in parts))


def _clean_moments(kind: Kind, parts: list[StreamResults], beats: pd.DataFrame) -> list[Moment]:
    """A strip of each site of a screening, or else one of clean seconds."""
    if kind == Kind.SCREENING and len(parts) > 1:
        sites = range(min(len(parts), _MAX_SITES))
        return [Moment(clean_span(_whole(i), beats, STRIP_S, 0.5), f"Recording #{i + 1}") for i in sites]
    title = "One of the cleanest stretches" if (beats.quality == "good").any() else "An example"
    return [Moment(clean_span(_whole(*range(len(parts))), beats, STRIP_S, 0.5), title)]


def _screening_spans(
    kind: Kind, parts: list[StreamResults], rest: Period | None, beats: pd.DataFrame, appendix: bool
) -> list[Span]:
    """The stretches to screen: the first clean two minutes of each stream, but of a test only those at rest.

    Stress can make a healthy heart sound abnormal.
    """
    heard = [i for i, part in enumerate(parts) if part.stream.indices(Role.PCG)]
    if kind != Kind.TEST:
        wanted = heard[: MAX_SCREENED if appendix or kind == Kind.SCREENING else 1]
        return [clean_span(_whole(i), beats, MAX_S) for i in wanted]
    spans = [span for span in rest.spans if span.part in heard] if rest else []
    longest = sorted(spans, key=lambda span: span.start_s - span.end_s)[:1]
    return [span._replace(end_s=min(span.end_s, span.start_s + MAX_S)) for span in longest]


def _breaths(beats: pd.DataFrame) -> Span | None:
    """A stretch amid the beats with an estimate of breathing: those that were not learned, if there are enough."""
    known = beats.pressure.notna()
    fresh = known & ~beats.learned
    if not len(rows := np.flatnonzero(fresh if fresh.sum() >= _BREATHS_S else known)):
        return None
    middle = beats.iloc[rows[len(rows) // 2]]
    start_s = max(float(middle.time_s) - _BREATHS_S / 2, 0.0)
    return Span(int(middle.part), start_s, start_s + _BREATHS_S)


def _assign_stages(parts: list[StreamResults], periods: list[Period], table: ColumnFile) -> list[Stage]:
    """Adds the columns `labelled`, `group` and `learned`, and returns the stages that they refer to."""
    beats = table.frame()
    marks = [(i, span) for i, part in enumerate(parts) for span in sorted(part.stream.marks, key=lambda s: s.start_s)]
    given = beats[["level", "label"]].dropna().drop_duplicates().sort_values("level", kind="stable")
    labels = [Stage(label, int(level)) for level, label in given.to_numpy()]
    run = [period.stage for period in periods if period.stage]
    stages = list(dict.fromkeys(run + [span.stage for _, span in marks] + labels))
    marked, labelled = np.full((2, len(beats)), -1, np.int16)
    for i, span in reversed(marks):
        marked[Span(i, span.start_s, span.end_s).rows(beats)] = stages.index(span.stage)
    for stage in labels:
        labelled[(beats.label == stage.label) & (beats.level == stage.level)] = stages.index(stage)
    table["labelled"], table["group"] = labelled, marked if marks else labelled
    table["learned"] = (marked >= 0) | (beats.learned_as != "")
    return stages


def _choose_cuts(table: ColumnFile, wanted: bool) -> bool:
    """Adds the columns `usable`, `spread` and `cut`, and returns whether S1 is cut out around the R peak.

    If too few beats are good, poor ones count as usable. No beat is cut out unless that is `wanted`.
    """
    beats = table.frame()
    heard = beats.s1_s.notna() & (beats.quality != "unknown_offset")
    good = heard & (beats.quality == "good")
    table["usable"] = usable = good if good.sum() >= min(_FEW_GOOD, heard.sum() / 2) else heard
    timed = usable & (beats.timing == "ecg") & (beats.offset == "known")
    by_r = bool(timed.sum() > _WITH_R * usable.sum())
    candidates = np.flatnonzero((timed if by_r else usable) & wanted)
    chosen = np.zeros(len(beats), bool)
    chosen[_evenly(candidates, _SPREAD_BEATS)] = True
    table["spread"] = chosen
    groups = beats.group.to_numpy()[candidates]
    for group in (present := np.unique(groups)):
        own = candidates[groups == group]
        if chosen[own].sum() < (enough := _STAGE_BEATS // len(present) + 1):
            chosen[_evenly(own, enough)] = True
    table["cut"] = np.where(chosen, np.cumsum(chosen, dtype=np.int32) - 1, -1)
    return by_r


def _evenly(rows: np.ndarray, most: int) -> np.ndarray:
    return rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).round().astype(int)]


def reliable_rates(beats: pd.DataFrame) -> pd.Series:
    """Which beats have a heart rate that can be relied on. That needs two beats in a row on a good signal."""
    fine = ("good", "premature", "")
    sound = beats.ecg_quality.isin(fine).where(beats.timing == "ecg", beats.sound_quality.isin(fine))
    return sound & sound.shift(fill_value=True) & beats.hr_bpm.notna()


def why_no_sounds(study: Study) -> str:
    """The reason why no heart sound was measured, as the end of a sentence."""
    if not study.has(Role.PCG):
        return "there is no heart sound"
    if (study.beats.quality == "unknown_offset").any():
        return "the offset between the ECG and the sound is unknown"
    return "no S1 was heard whole" if len(study.beats) else "no beat was found"
