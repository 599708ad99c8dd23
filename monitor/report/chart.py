"""Charts of stacked panels on the report's time axis. Long recordings are binned, so that a chart's size is bounded."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from monitor.report.drawing import GREY, INK, WIDTH_IN, new_figure, short
from monitor.report.study import Kind, Study
from monitor.report.wording import lasting, only_if

_LEFT_IN, _RIGHT_IN, _TITLE_IN, _AXIS_IN = 1.0, 0.2, 0.2, 0.32
_LANE_IN, _LANES_IN, _STAGES_IN = 0.115, 2.4, 0.15
_LETTERS_AN_INCH = 18.5
_MAX_DOTS = 2500
_BINS = 360
_THINNEST = 1 / 500  # of the axis, so that a second stays visible in a night
_MAX_NUMBERED = 30


class Chart:
    """A figure of stacked panels. Each has a title, and either a height in inches or the names of its lanes (rows)."""

    def __init__(self, study: Study, panels: dict[str, float | Sequence[str]]) -> None:
        self._study = study
        self._duration_s = study.time_axis.duration_s or 1.0
        heights = [p if isinstance(p, float) else min(_LANE_IN * len(p), _LANES_IN) + 0.04 for p in panels.values()]
        total = sum(heights) + _TITLE_IN * len(heights) + _AXIS_IN + 0.1 * (len(study.parts) > 1)
        staged = study.kind == Kind.TEST
        top, total = total, total + _STAGES_IN * staged
        self.figure = new_figure(total, constrained=False)
        self.axes: dict[str, Axes] = {}
        left, width = _LEFT_IN / WIDTH_IN, 1 - (_LEFT_IN + _RIGHT_IN) / WIDTH_IN
        if staged:
            self._name_stages(self.figure.add_axes((left, top / total, width, _STAGES_IN / total)))
        ticks_s, times = study.time_axis.ticks()
        for (title, panel), height in zip(panels.items(), heights, strict=True):
            top -= _TITLE_IN + height
            ax = self.axes[title] = self.figure.add_axes((left, top / total, width, height / total))
            ax.set_title(title, weight="bold")
            ax.set_xticks(ticks_s, [""] * len(ticks_s))
            ax.set(xlim=(0, self._duration_s), axisbelow=True)
            if isinstance(panel, float):
                ax.yaxis.set_major_locator(
                    MaxNLocator(3 if panel < 0.5 else 4 if panel < 1 else 7, steps=[1, 2, 5, 10])
                )
            else:
                size = min(6.5, 72 * height / len(panel))
                ax.set_yticks(range(len(panel)), [short(name) for name in panel], fontsize=size)
                ax.set_ylim(-0.6, len(panel) - 0.4)
            ax.grid(axis="y")
            self._breaks(ax)
        ax.set_xticks(ticks_s, times)
        ax.set_xlabel(study.time_axis.title)
        self._number_parts(ax)

    def lane(self, ax: Axes, row: int, spans_s: np.ndarray, colour: str, height: float = 0.75) -> None:
        """Draws a bar in lane `row` for each span of time."""
        ax.broken_barh(self._merged(spans_s), (row - height / 2, height), facecolor=colour, linewidth=0)

    def beats_lane(self, ax: Axes, row: int, which: pd.Series, colour: str) -> None:
        """Draws bars as high as these beats' share of all, so that a rare beat does not look like a lasting state."""
        edges_s = self.edges_s(2.0)
        at_s = self._study.beats.at_s.to_numpy()
        own, every = (np.histogram(each, edges_s)[0] for each in (at_s[which.to_numpy()], at_s))
        halves = np.where(own, 0.4 * np.maximum(own / np.maximum(every, 1), 0.15), np.nan).repeat(2)
        ax.fill_between(edges_s.repeat(2)[1:-1], row - halves, row + halves, color=colour, linewidth=0)

    def backdrop(self, ax: Axes, stages: bool = True) -> None:
        """Tints the marked stages, and hatches the stretches without beats."""
        place: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "linewidth": 0, "zorder": 0}
        for period in self._study.periods if stages else ():
            if colour := self._study.colour(period.stage):
                ax.broken_barh(self._merged(self._study.spans_s(period)), (0, 1), fc=colour, alpha=0.13, **place)
        ax.broken_barh(self._merged(self._study.pauses_s), (0, 1), fc="#eceef1", ec="#69727d", hatch="/////", **place)

    def series(
        self,
        ax: Axes,
        which: pd.Series,
        column: str,
        colour: str = INK,
        extremes: bool = False,
        behind: bool = False,
    ) -> None:
        """Plots a column of some beats: a dot a beat, or, when `binned`, each bin's median and middle 90%."""
        which = which & self._study.beats[column].notna()
        look: dict[str, Any] = {"color": colour, "zorder": 1.6 if behind else 2}
        if not self.binned:
            beats = self._study.some(which, "at_s", column)
            size = float(np.interp(len(which), (50, 600, _MAX_DOTS), (3.2, 1.9, 1.3)))
            ax.plot(beats.at_s, beats[column], "o", ms=size, mew=0, rasterized=len(beats) > 300, **look)
        elif which.any():
            edges_s = self.edges_s()
            lowest, low, median, high, highest = self.quantiles(which, column, edges_s, (0, 0.05, 0.5, 0.95, 1))
            steps_s = edges_s.repeat(2)[1:-1]
            if extremes:
                ax.fill_between(steps_s, lowest, highest, alpha=0.14, linewidth=0, rasterized=True, **look)
            ax.fill_between(steps_s, low, high, alpha=0.28, linewidth=0, rasterized=True, **look)
            ax.plot(steps_s, median, linewidth=0.7, **look)

    def quantiles(self, which: pd.Series, column: str, edges_s: np.ndarray, shares: Sequence[float]) -> np.ndarray:
        """A row for each of `shares`, with that quantile of some beats at both ends of each bin, or NaN without any."""
        beats, found = self._study.beats, np.full((len(shares), len(edges_s) - 1), np.nan)
        values, chosen = beats[column].to_numpy(), which.to_numpy()
        for at, (start, stop) in enumerate(pairwise(np.searchsorted(beats.at_s.to_numpy(), edges_s, "right"))):
            if len(own := values[start:stop][chosen[start:stop]]):
                found[:, at] = np.quantile(own, shares)
        return found.repeat(2, axis=1)

    def edges_s(self, shortest_s: float = 0.0) -> np.ndarray:
        """The edges of the time bins."""
        bins = min(_BINS, max(int(self._duration_s / shortest_s), 1)) if shortest_s else _BINS
        return np.linspace(0, self._duration_s, bins + 1)

    @property
    def binned(self) -> bool:
        return len(self._study.beats) > _MAX_DOTS

    @property
    def key(self) -> str:
        """The sentences of a caption that explain the chart's symbols."""
        bin_s = self._duration_s / _BINS
        marks = f"Lines are medians over {lasting(bin_s)}, bands the middle 90%." if self.binned else "A dot is a beat."
        hatching = only_if(len(self._study.pauses_s), " Hatching: no beat was found.")
        breaks = only_if(len(self._study.parts) > 1, " Dashed lines: breaks between the numbered recordings.")
        return marks + hatching + breaks

    def _merged(self, spans_s: np.ndarray) -> list[tuple[float, float]]:
        """The spans as starts and lengths, widened to be visible and merged where they then overlap."""
        thinnest_s, merged = _THINNEST * self._duration_s, [[-np.inf, -np.inf]]
        for start_s, end_s in sorted(np.reshape(spans_s, (-1, 2)).tolist()):
            start_s = min(start_s, self._duration_s - thinnest_s)
            if start_s > merged[-1][1]:
                merged.append([start_s, start_s + thinnest_s])
            merged[-1][1] = max(merged[-1][1], end_s)
        return [(start_s, end_s - start_s) for start_s, end_s in merged[1:]]

    def _name_stages(self, ax: Axes) -> None:
        """Draws a bar for each stage, with its name where there is room."""
        ax.set(xlim=(0, self._duration_s), ylim=(0, 1))
        ax.set_axis_off()
        for period in self._study.periods:
            bars = self._merged(self._study.spans_s(period))
            ax.broken_barh(bars, (0, 1), facecolor=self._study.colour(period.stage), alpha=0.4, linewidth=0)
            start_s, length_s = max(bars, key=lambda bar: bar[1])
            letters = round(_LETTERS_AN_INCH * (WIDTH_IN - _LEFT_IN - _RIGHT_IN) * length_s / self._duration_s)
            if letters >= 4:
                ax.text(start_s + length_s / 2, 0.45, short(period.name, letters), ha="center", va="center", size=6)

    def _breaks(self, ax: Axes) -> None:
        breaks_s = self._study.time_axis.edges_s[1:-1]
        style: dict[str, Any] = {
            "color": GREY,
            "linewidth": 0.6 if len(breaks_s) < _MAX_NUMBERED else 0.25,
            "linestyle": (0, (4, 3)),
        }
        ax.vlines(breaks_s, 0, 1, transform=ax.get_xaxis_transform(), rasterized=len(breaks_s) > 100, **style)

    def _number_parts(self, ax: Axes) -> None:
        edges_s = self._study.time_axis.edges_s
        if len(edges_s) > 2:
            ax.tick_params(axis="x", pad=10)
            ax.xaxis.labelpad = 2
            wide = np.flatnonzero(np.diff(edges_s) > self._duration_s / _MAX_NUMBERED)
            for i in wide:
                middle = ((edges_s[i] + edges_s[i + 1]) / 2, 0)
                place: dict[str, Any] = {
                    "xycoords": ax.get_xaxis_transform(),
                    "textcoords": "offset points",
                    "ha": "center",
                }
                ax.annotate(f"#{i + 1}", middle, (0, -8), color="#5b6570", fontsize=6, **place)
