"""The report's section on the estimate of the reference, and on how well it agrees with what was measured."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from monitor.report.chart import Chart
from monitor.report.document import Block, Picture, Section, Table, Text
from monitor.report.drawing import BLUE, GREY, INK, ORANGE, new_figure, picture, short
from monitor.report.study import Study
from monitor.report.wording import count, number, only_if, share, significant

_MIN_PAIRS = 30
_MAX_DOTS = 2500
_LOW_COVERAGE = 0.8  # of an interval that should cover 90%


def estimate(study: Study) -> Section:
    """The section with the estimate and the reference over time, and their agreement in beats that were not learned."""
    name, unit = study.reference
    estimated = study.beats.estimate.notna().any()
    title = f"Estimate of {name or 'the reference'}" if estimated else name or "Reference"
    if not (estimated or _varies(study.beats.reference)):  # a lone echo value is in the table of stages
        return Section(title)
    blocks: list[Block] = [_over_time(study, short(name or "Reference", 40) + only_if(unit, f" ({short(unit)})"))]
    if len(pairs := _pairs(study)) >= _MIN_PAIRS:
        if _covered(pairs) < _LOW_COVERAGE * len(pairs):
            held = share(_covered(pairs), len(pairs))
            blocks.append(Text(f"The 90% interval held the measured value in only {held} of beats.", warning=True))
        blocks.append(_agreement(study, pairs, unit))
    return Section(title, blocks)


def scatter(study: Study) -> Section:
    """The section with each beat's estimate against its measured value."""
    pairs = _pairs(study)
    return Section("Errors of the estimate", [_scatter(pairs, study.reference[1])] if len(pairs) >= _MIN_PAIRS else ())


def _pairs(study: Study) -> pd.DataFrame:
    """The beats that test the estimate."""
    beats = study.beats
    which = ~beats.learned & beats.estimate.notna() & beats.reference.notna()
    return study.some(which, "estimate", "estimate_low", "estimate_high", "reference", "learned", "unfamiliar")


def _over_time(study: Study, title: str) -> Picture:
    beats, chart = study.beats, Chart(study, {title: 1.3})
    ax, kinds = chart.axes[title], _kinds(beats)
    chart.backdrop(ax, stages=False)
    _band(chart, ax, beats)
    chart.series(ax, beats.reference.notna(), "reference", INK, behind=True)
    for colour, which in kinds.items():
        chart.series(ax, which, "estimate", colour)
    shown = [colour for colour, which in kinds.items() if beats.estimate[which].notna().any()]
    caption = chart.key + only_if(BLUE in shown, " Blue: the estimate.")
    caption += only_if(ORANGE in shown, " Orange: the estimate of unfamiliar beats.")
    caption += only_if(GREY in shown, " Grey: the estimate of beats that the model learned from, which is no test.")
    caption += only_if(shown, " Pale band: the 90% interval.")
    caption += only_if(beats.reference.notna().any(), " Black: the measured value.")
    return picture(chart.figure, "The estimate over time", caption)


def _kinds(beats: pd.DataFrame) -> dict[str, pd.Series]:
    """Which beats get each colour."""
    unfamiliar = ~beats.learned & (beats.unfamiliar == 1)
    return {GREY: beats.learned, BLUE: ~beats.learned & ~unfamiliar, ORANGE: unfamiliar}


def _band(chart: Chart, ax: Axes, beats: pd.DataFrame) -> None:
    """Draws the median interval of each time bin, and nothing where no beat has one."""
    edges_s = chart.edges_s(2.0)
    low, high = (
        chart.quantiles(beats[column].notna(), column, edges_s, [0.5])[0]
        for column in ("estimate_low", "estimate_high")
    )
    ax.fill_between(edges_s.repeat(2)[1:-1], low, high, color=BLUE, alpha=0.16, linewidth=0, zorder=1)


def _scatter(pairs: pd.DataFrame, unit: str) -> Picture:
    dots = pairs.iloc[:: -(-len(pairs) // _MAX_DOTS)]
    figure, in_unit = new_figure(2.4), only_if(unit, f" ({short(unit)})")
    against, errors = figure.subplots(1, 2, width_ratios=(2, 3))
    for colour, which in _kinds(dots).items():
        own = dots[which]
        for ax, values in ((against, own.estimate), (errors, own.estimate - own.reference)):
            ax.plot(own.reference, values, "o", color=colour, ms=1.8, mew=0, alpha=0.6, rasterized=True)
    against.axline((dots.reference.median(),) * 2, slope=1, color=INK, linewidth=0.5)
    errors.axhline(0, color=INK, linewidth=0.5)
    against.set(xlabel=f"measured{in_unit}", ylabel="estimate")
    errors.set(xlabel=f"measured{in_unit}", ylabel="estimate less measured")
    caption = "The estimate and its error, for beats that were not learned. On the lines there is no error."
    caption += only_if((dots.unfamiliar == 1).any(), " Orange: unfamiliar beats.")
    return picture(figure, "The estimate against the reference", caption)


def _agreement(study: Study, pairs: pd.DataFrame, unit: str) -> Table:
    unfamiliar = pairs.unfamiliar == 1
    rows = [["all not learned", *_scores(pairs)]]
    if 0 < unfamiliar.sum() < len(pairs):
        rows += [["familiar", *_scores(pairs[~unfamiliar])], ["unfamiliar", *_scores(pairs[unfamiliar])]]
    in_unit = only_if(unit, f", {unit}")
    columns = ["Beats", ">Number", f">Mean error{in_unit}", ">Mean error, %", f">Bias{in_unit}", ">Correlation"]
    measured = int((~study.beats.learned & study.beats.reference.notna()).sum())
    caption = (
        f"Of {count(measured, 'measured beat')} that were not learned, {share(len(pairs), measured)} have an estimate."
    )
    caption += " The mean error is the size of the error, and the bias keeps its sign. The interval should cover 90%."
    caption += only_if(not study.marked, " This is no test if the model was calibrated on this very recording.")
    caption += only_if(study.simulated, " The patient is simulated.")
    return Table([*columns, ">Within the interval"], rows, caption)


def _scores(pairs: pd.DataFrame) -> list[str]:
    """The figures of a row of the table of agreement."""
    varies = len(pairs) >= _MIN_PAIRS and _varies(pairs.reference) and _varies(pairs.estimate)
    follows = pairs.estimate.corr(pairs.reference) if varies else np.nan
    errors = pairs.estimate - pairs.reference
    relative = (errors.abs() / pairs.reference).mean() if (pairs.reference > 0).all() else np.nan
    return [
        f"{len(pairs):,}",
        significant(errors.abs().mean()),
        number(100 * relative, 1),
        significant(errors.mean()),
        number(follows, 2),
        share(_covered(pairs), len(pairs)),
    ]


def _varies(values: pd.Series) -> bool:
    return bool(values.min() < values.max())


def _covered(pairs: pd.DataFrame) -> int:
    return int(pairs.reference.between(pairs.estimate_low, pairs.estimate_high).sum())
