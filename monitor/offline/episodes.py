"""Stretches of one stream's beat table: the episodes of each named rhythm, and the runs of ventricular beats."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

_BREAK_S = 10.0  # nothing is known of a stretch this long without beats


class Episode(NamedTuple):
    """Beats in a row that have the same value in a column, from the time of the first to that of the last."""

    value: str
    start_s: float
    end_s: float
    beats: int


def episodes(beats: pd.DataFrame, column: str) -> Iterator[Episode]:
    """The episodes of every value of `rhythm` or `beat_type`, except `other` and the unknown one."""
    values, times_s = pd.Categorical(beats[column]), beats.time_s.to_numpy()
    codes = values.codes
    named = {code: value for code, value in enumerate(values.categories) if value not in ("", "other")}
    if not (named and len(beats)):
        return
    edges = np.flatnonzero(np.r_[True, (codes[1:] != codes[:-1]) | (np.diff(times_s) > _BREAK_S), True])
    for at in np.flatnonzero(np.isin(codes[edges[:-1]], list(named))):
        start, stop = edges[at : at + 2]
        yield Episode(named[codes[start]], float(times_s[start]), float(times_s[stop - 1]), int(stop - start))
