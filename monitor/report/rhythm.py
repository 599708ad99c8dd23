"""A report's rhythm: ventricular beats, and episodes of atrial fibrillation and other named rhythms."""

from collections.abc import Iterator

import numpy as np
from matplotlib.ticker import MaxNLocator

from monitor.messages.stream import Role
from monitor.offline.episodes import Episode, episodes
from monitor.report.chart import Chart
from monitor.report.document import Fact, Section, Table
from monitor.report.drawing import GREY, INK, ORANGE, picture
from monitor.report.periods import stream_beats
from monitor.report.study import Study
from monitor.report.wording import count, lasting, listing, only_if, share

_COUNT, _LANES = "Ventricular beats in the last minute", "Beats by type and rhythm"
_AF = "atrial_fibrillation"
_LISTED = 10
_FREQUENT_PER_MIN = 10  # a usual limit on bedside monitors


def rhythm_facts(study: Study) -> list[Fact]:
    """A line on ventricular beats, and one on each named rhythm that has none as an alarm."""
    beats = study.beats
    if not (beats.beat_type != "").any():
        why = "no beat could be typed by its ECG" if study.has(Role.ECG) else "there is no ECG"
        return [Fact("Rhythm", f"not judged: {why}")]
    named: dict[str, list[tuple[int, Episode]]] = {}
    for i, each in _named(study):
        named.setdefault(each.value, []).append((i, each))
    facts = [_ectopy(study)]
    alarmed = {each.alarm.name for part in study.parts for each in part.alarms}
    for value, own in ((value, own) for value, own in named.items() if value not in alarmed):
        total = lasting(sum(each.end_s - each.start_s for _, each in own))
        first = study.time_axis.when(own[0][0], own[0][1].start_s)
        text = f"{count(len(own), 'episode')} from {first}, for {total}{only_if(own[1:], ' in all')}"
        facts.append(Fact(_words(value).capitalize(), text, warning=True))
    if _AF not in {*named, *alarmed}:
        judged = (beats.rhythm != "").sum()
        text = f"none found; it could be judged at {share(judged, len(beats))} of beats"
        facts.append(Fact("Atrial fibrillation", text if judged else "not judged: too few clean beats in a row"))
    return facts


def episode_list(study: Study) -> Section:
    """The section that lists the episodes of named rhythms, if there are several that are not listed as alarms."""
    alarmed = {each.alarm.name for part in study.parts for each in part.alarms}
    named = [(i, each) for i, each in _named(study) if each.value not in alarmed]
    return Section("Episodes of arrhythmia", [_episode_table(study, named)] if named[1:] else ())


def over_time(study: Study) -> Section:
    """The section with a chart of ventricular beats and named rhythms, if there were any."""
    beats = study.beats
    if not ((beats.beat_type == "ventricular").any() or _named(study)):
        return Section("Rhythm")
    lanes = {"not judged": (beats.rhythm == "", GREY), "ventricular": (beats.beat_type == "ventricular", INK)}
    for value in sorted(set(beats.rhythm.unique()) - {"", "other"}):
        lanes[_words(value).replace("ventricular", "ventr.")] = beats.rhythm == value, ORANGE
    chart = Chart(study, {_COUNT: 0.6, _LANES: list(lanes)})
    ax = chart.axes[_COUNT]
    chart.backdrop(ax)
    chart.series(ax, beats.beat_type != "", "ventricular_per_min")
    ax.set_ylim(np.array((-0.05, 1.08)) * max(4, beats.ventricular_per_min.max()))
    ax.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    for row, (which, colour) in enumerate(lanes.values()):
        chart.beats_lane(chart.axes[_LANES], row, which, colour)
    caption = f"{chart.key} A bar is as high as its share of the beats."
    return Section("Rhythm", [picture(chart.figure, "Ventricular beats and rhythm over time", caption)])


def _named(study: Study) -> list[tuple[int, Episode]]:
    return list(_episodes(study, "rhythm"))


def _episodes(study: Study, column: str) -> Iterator[tuple[int, Episode]]:
    beats = study.beats
    return ((i, each) for i in range(len(study.parts)) for each in episodes(stream_beats(beats, i), column))


def _words(value: str) -> str:
    return value.replace("_", " ")


def _ectopy(study: Study) -> Fact:
    lengths = np.fromiter((run.beats for _, run in _episodes(study, "beat_type")), np.int32)
    if not len(lengths):
        return Fact("Ventricular beats", "none found")
    most = study.beats.ventricular_per_min.max()
    kinds = {"single": lengths == 1, "couplet": lengths == 2, "run": lengths > 2}
    text = f"{lengths.sum():,} ({share(lengths.sum(), len(study.beats))} of beats)"
    text += only_if(most > 1, f", up to {most:.0f} a minute")
    text += f": {listing(count(which.sum(), kind) for kind, which in kinds.items() if which.any())}"
    if kinds["run"].any():
        longest = max((run for _, run in _episodes(study, "beat_type")), key=lambda run: run.beats)
        rate_bpm = 60 * (longest.beats - 1) / (longest.end_s - longest.start_s)
        text += (
            f"{'; the longest is' if kinds['run'].sum() > 1 else ''} of {longest.beats:,} beats at {rate_bpm:.0f} bpm"
        )
    return Fact("Ventricular beats", text, bool(kinds["run"].any() or most >= _FREQUENT_PER_MIN))


def _episode_table(study: Study, named: list[tuple[int, Episode]]) -> Table:
    longest = sorted(named, key=lambda found: found[1].start_s - found[1].end_s)[:_LISTED]
    rows = [
        [
            study.time_axis.when(i, each.start_s),
            _words(each.value),
            lasting(each.end_s - each.start_s),
            f"{each.beats:,}",
        ]
        for i, each in sorted(longest, key=lambda found: (found[0], found[1].start_s))
    ]
    caption = only_if(len(named) > _LISTED, f"The {_LISTED} longest of {count(len(named), 'episode')}. ")
    caption += "Times are those at which the rhythm was recognised, which is some time after it began or ended."
    return Table(["From", "Rhythm", ">Length", ">Beats"], rows, caption)
