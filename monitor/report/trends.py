"""A report's charts of heart rate, contractility, alarms, labels and acoustic indices over time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from monitor.engine.alarms.kinds import KINDS, RANKS
from monitor.report.chart import Chart
from monitor.report.document import Block, Picture, Section, Table, Text
from monitor.report.drawing import BLUE, GREY, INK, ORANGE, RED, SKY, picture, widen
from monitor.report.measures import INDICES, axis_title
from monitor.report.study import Study, reliable_rates
from monitor.report.wording import UNKNOWN, count, only_if, share

_RATE, _INDEX, _ALARMS, _LABEL = "Heart rate (bpm)", "Contractility index", "Alarms", "Label given by the model"
_PRIORITIES = {"high": ("!!!", RED), "medium": ("!!", ORANGE), "low": ("!", SKY)}


def overview(study: Study) -> list[Picture]:
    """The chart of heart rate, contractility and alarms on one time axis, if there is any of these."""
    beats = study.beats
    kinds = {e.alarm.name: e.alarm for part in study.parts for e in part.alarms}
    alarms = sorted(kinds.values(), key=lambda alarm: -RANKS[alarm.priority])
    names = [KINDS[each.name][2].partition(":")[0] if each.name in KINDS else each.name for each in alarms]
    shown = [title for title, column in ((_RATE, "hr_bpm"), (_INDEX, "contractility")) if beats[column].notna().any()]
    panels: dict[str, float | Sequence[str]] = dict.fromkeys(shown, 0.6 if len(shown) > 1 else 1.0)
    if alarms:
        panels[_ALARMS] = [_lane_name(name) for name in names]
    if not panels:
        return []
    chart = Chart(study, panels)
    caption = chart.key
    for title in shown:
        chart.backdrop(chart.axes[title])
        caption += (_draw_rate if title == _RATE else _draw_index)(study, chart, chart.axes[title])
    for row, alarm in enumerate(alarms):
        own = [(i, e) for i, part in enumerate(study.parts) for e in part.alarms if e.alarm.name == alarm.name]
        spans_s = [
            [study.time_axis.at_s(i, t) for t in (e.start_s, np.inf if e.end_s is None else e.end_s)] for i, e in own
        ]
        sign, colour = _PRIORITIES[alarm.priority]
        chart.lane(chart.axes[_ALARMS], row, np.array(spans_s), colour)
        chart.axes[_ALARMS].text(1.006, row, sign, va="center", transform=chart.axes[_ALARMS].get_yaxis_transform())
    caption += only_if(alarms, " Priority: !!! high, !! medium, ! low.")
    return [picture(chart.figure, "Heart rate, contractility and alarms over time", caption)]


def indices(study: Study) -> Section:
    """The section with a chart of each acoustic index over time."""
    usable, title = study.beats.usable, "Acoustic indices"
    shown = {name: axis_title(each) for name, each in INDICES.items() if (usable & study.beats[name].notna()).any()}
    if not shown:
        return Section(title)
    chart = Chart(study, dict.fromkeys(shown.values(), 0.34))
    for column, name in shown.items():
        chart.backdrop(chart.axes[name])
        chart.series(chart.axes[name], usable, column)
        if INDICES[column].size:
            chart.axes[name].set_ylim(bottom=0)
        else:
            widen(chart.axes[name], 20)
    left_out = int((~usable).sum())
    caption = chart.key + only_if(left_out, f" Left out: {count(left_out, 'poor or ectopic beat')}.")
    return Section(title, [picture(chart.figure, "Acoustic indices over time", caption)])


def labels(study: Study) -> Section:
    """The section on the labels that the model gave to beats that it did not learn."""
    beats, fresh = study.beats, ~study.beats.learned
    if not (fresh & ((beats.labelled >= 0) | (beats.withheld != ""))).any():
        return Section("Labels")
    by_level = sorted(range(len(study.stages)), key=lambda i: study.stages[i].level)
    noise = beats.withheld == "noise"
    unlike = (beats.withheld != "") & ~noise
    doubts = {"withheld": unlike, "noise": noise, "unfamiliar": beats.unfamiliar == 1}
    lanes = [(name, which, INK) for name, which in doubts.items() if (which & fresh).any()]
    lanes += [(study.stages[i].label, beats.labelled == i, study.colours[i]) for i in by_level]
    chart = Chart(study, {_LABEL: [name for name, *_ in lanes]})
    for row, (_, which, colour) in enumerate(lanes):
        chart.beats_lane(chart.axes[_LABEL], row, which & fresh, colour)

    kinds = [(study.stages[i].label, str(study.stages[i].level), beats.labelled == i) for i in by_level]
    others = {"withheld: unlike the calibration": unlike, "withheld: noise": noise}
    others["none: a poor signal, or no model yet"] = (beats.labelled < 0) & (beats.withheld == "")
    kinds += [(name, UNKNOWN, which) for name, which in others.items() if (which & fresh).any()]
    rows = [[label, level, *_counts(beats, which & fresh, fresh)] for label, level, which in kinds]
    columns = ["Label", ">Level", ">Beats", ">Share", ">Of these, unfamiliar"]
    blocks: list[Block] = [Text("These are of the beats outside the marked stages.", aside=True)] * study.marked
    blocks.append(picture(chart.figure, "Labels over time", "A bar is as high as its share of the beats."))
    return Section("Labels", [*blocks, Table(columns, rows, colours=[study.colours[i] for i in by_level])])


def _counts(beats: pd.DataFrame, which: pd.Series, among: pd.Series) -> list[str]:
    return [f"{which.sum():,}", share(which.sum(), among.sum()), f"{(which & (beats.unfamiliar == 1)).sum():,}"]


def _lane_name(name: str) -> str:
    for long, brief in (("breathing ", ""), ("ventricular", "ventr."), ("extreme", "extr."), (" changed", "")):
        name = name.replace(long, brief)
    return name


def _draw_index(study: Study, chart: Chart, ax: Axes) -> str:
    """Plots the index, and returns its part of the caption."""
    beats, known = study.beats, study.beats.contractility.notna()
    learned, unfamiliar = beats.learned & known, ~beats.learned & known & (beats.unfamiliar == 1)
    for which, colour in ((learned, GREY), (known & ~learned & ~unfamiliar, BLUE), (unfamiliar, ORANGE)):
        chart.series(ax, which, "contractility", colour)
    levels = sorted({stage.level for stage in (*study.stages, *(study.model.stages if study.model else ()))}) or [0]
    low, high = min(levels[0], beats.contractility.min()), max(levels[-1], beats.contractility.max())
    margin = 0.08 * (high - low) or 1
    ax.set_ylim(low - margin, high + margin)
    ax.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    caption = only_if(learned.any(), " Grey indices are of beats that the model learned from, and are no test of it.")
    return caption + only_if(unfamiliar.any(), " Orange: unfamiliar beats, whose sound has drifted.")


def _draw_rate(study: Study, chart: Chart, ax: Axes) -> str:
    """Plots the heart rate, in grey where the signal was poor, and returns its part of the caption."""
    sure = reliable_rates(study.beats)
    doubtful = study.beats.hr_bpm.notna() & ~sure
    chart.series(ax, sure, "hr_bpm", extremes=True)
    caption = only_if(chart.binned and sure.any(), " The palest band reaches the lowest and highest heart rate.")
    if target := next(filter(None, (part.stream.target_bpm for part in study.parts)), None):
        ax.axhline(target, color=RED, linewidth=0.6, linestyle="--")
        caption += " Red dashes: the target rate."
    if sure.sum() > doubtful.sum():
        widen(ax, 20)
        ax.set_autoscaley_on(False)
    if doubtful.any():
        chart.series(ax, doubtful, "hr_bpm", GREY, behind=True)
        caption += " Grey rates are from a poor or unusual signal"
        caption += only_if(not study.beats.hr_bpm[doubtful].between(*ax.get_ylim()).all(), ", some off the scale") + "."
    widen(ax, 20)
    return caption
