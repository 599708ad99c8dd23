"""The report's section on breathing, as estimated from S1, beside its reference channel."""

import numpy as np
import pandas as pd

from monitor.messages.stream import Role
from monitor.report.chart import Chart
from monitor.report.document import Block, Picture, Section, Text
from monitor.report.drawing import BLUE, GREY, INK, new_figure, picture, short
from monitor.report.periods import Span
from monitor.report.study import Study
from monitor.report.wording import count, listing, number, only_if, significant

_MIN_PAIRS = 30
_MAX_DOTS = 2500
_MAX_JOIN_S = 2.2  # one cycle at 30 bpm


def effort(study: Study) -> Section:
    """The section on breathing: the effort over time, and the agreement of the estimate with the reference."""
    beats, unit = study.beats, _unit(study)
    if beats.breath_effort.isna().all():
        return Section("Breathing")
    channels = [part.stream.channels[i] for part in study.parts for i in part.stream.indices(Role.PRESSURE)]
    named = only_if(channels, f" ({listing(each.name or 'unnamed' for each in channels)})")
    intro = Text(f"The pressure is estimated from S1 alone, as learned from a channel{named} in {unit}.")
    if not study.pressure_unit:
        text = (
            f"The reference channel{named} has no unit of pressure, so it is taken as a surrogate of breathing. What "
            "is estimated from S1 follows that signal: it is not a pressure, and its sign and scale may mean nothing."
        )
        intro = Text(text, warning=True)
    title = f"Breathing effort from S1, peak to peak over 8 s ({unit})"
    chart = Chart(study, {title: 0.8})
    chart.backdrop(chart.axes[title])
    for which, colour in ((beats.learned, GREY), (~beats.learned, BLUE)):
        chart.series(chart.axes[title], which, "breath_effort", colour)
    chart.axes[title].set_ylim(bottom=0)
    caption = chart.key + only_if(beats.learned.any(), " Grey: beats that the model learned from.")
    blocks: list[Block] = [picture(chart.figure, "Breathing effort over time", caption), intro]
    return Section("Breathing", blocks + _agreement(study, unit))


def beat_by_beat(study: Study) -> Section:
    """The section with the estimate in an excerpt, and against the reference."""
    return Section("Breathing beat by beat", [_detail(study, study.breaths)] if study.breaths else ())


def _unit(study: Study) -> str:
    return study.pressure_unit or "surrogate units"


def _estimated(study: Study) -> pd.DataFrame:
    """The beats that have an estimate, with the measured pressure as `reference`."""
    beats = study.some(study.beats.pressure.notna(), "part", "pressure", "pressure_s", "measured_pressure", "learned")
    return beats.rename(columns={"measured_pressure": "reference"})


def _detail(study: Study, span: Span) -> Picture:
    """A picture of the estimate in `span` and against the reference, from unlearned beats if there are enough."""
    (part, start_s, end_s), unit, beats = span, _unit(study), _estimated(study)
    shown = beats[(beats.part == part) & beats.pressure_s.between(start_s, end_s)]
    beats = beats[~beats.learned] if (~beats.learned).sum() >= _MIN_PAIRS else beats
    paired, length_s = beats[beats.reference.notna()], min(end_s, study.scans[part].duration_s) - start_s
    stream, excerpt = study.parts[part].stream, study.scans[part].excerpts[span]

    figure = new_figure(2.0)
    axes = figure.subplots(1, 2, width_ratios=(3, 1)) if len(paired) else [figure.subplots()]
    for i in stream.indices(Role.PRESSURE)[:1]:
        times_s = excerpt.start_s - start_s + np.arange(len(excerpt.samples[i])) / stream.channels[i].rate_hz
        axes[0].plot(times_s, excerpt.samples[i], color=GREY, label="reference")
    breaks = np.flatnonzero(np.diff(shown.pressure_s) > _MAX_JOIN_S) + 1
    line = (np.insert(each.to_numpy(), breaks, np.nan) for each in (shown.pressure_s - start_s, shown.pressure))
    axes[0].plot(*line, "o-", color=BLUE, ms=2.5, mew=0, linewidth=0.6, label="from S1")
    axes[0].set(xlim=(0, length_s), xlabel=f"s from {study.time_axis.when(part, start_s)}", ylabel=short(unit))
    axes[0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderpad=0)
    if len(paired):
        dots = paired.iloc[:: -(-len(paired) // _MAX_DOTS)]
        axes[1].plot(dots.reference, dots.pressure, "o", color=BLUE, ms=1.8, mew=0, alpha=0.6, rasterized=True)
        axes[1].axline((dots.reference.median(),) * 2, slope=1, color=INK, linewidth=0.5)
        axes[1].set(xlabel="reference", ylabel="from S1")
    caption = "The estimate beat by beat" + only_if(
        len(paired), ", and against the reference; on the line they are equal"
    )
    learned = only_if(beats.learned.any(), " These beats were learned, so their agreement is no test.")
    return picture(figure, "Breathing beat by beat", f"{caption}.{learned}")


def _agreement(study: Study, unit: str) -> list[Text]:
    which = ~study.beats.learned & study.beats.pressure.notna() & study.beats.measured_pressure.notna()
    pairs = study.some(which, "pressure", "measured_pressure").rename(columns={"measured_pressure": "reference"})
    if len(pairs) < _MIN_PAIRS or not (pairs.reference.std() > 0 and pairs.pressure.std() > 0):
        return []
    error = significant((pairs.pressure - pairs.reference).abs().mean())
    text = (
        f"On {count(len(pairs), 'simulated beat' if study.simulated else 'beat')}"
        f"{' outside the marked stages' * study.marked}, the estimate follows the reference with a correlation of "
        f"{number(pairs.pressure.corr(pairs.reference), 2)} and a mean error of {error} {unit}."
    )
    text += only_if(not study.marked, " That is no test if the model was calibrated on this very recording.")
    return [Text(text)]
