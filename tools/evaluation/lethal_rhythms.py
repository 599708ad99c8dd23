"""Ventricular fibrillation, ventricular tachycardia and intensive-care alarms, through the engine.

Each record is scored by a network that was fitted without its fold. Fitting the four takes about six minutes.
"""

import argparse
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from rich.console import Console
from rich.table import Table
from threadpoolctl import threadpool_limits

from dsp.ecg.tachyarrhythmia import Network
from models.detectors.tachyarrhythmia import load_network, save_network
from monitor.engine.alarms.kinds import KINDS
from monitor.engine.beats import ventricular
from monitor.engine.engine import Engine
from monitor.messages.beats import Beat
from monitor.messages.events import Alarm
from monitor.messages.stream import Channel, Role, Stream
from monitor.offline.run import run_offline
from monitor.sources.source import Source
from tools.evaluation.rhythm_records import FOLDS, Episode, RhythmRecord, joined_subjects, read_records
from tools.training.tachyarrhythmia.folds import DATABASES, fit_without

VF, VT = "ventricular_fibrillation", "ventricular_tachycardia"
HIGH = [name for name, (priority, technical, _) in KINDS.items() if priority == "high" and not technical]
_LONG_S = _IN_TIME_S = 10.0
_AFTER_S = 3.0  # an alarm this soon after an episode's end is still its own
_EVENT_S = 15.0  # CinC 2015's monitors raised their alarm within 10 s of the event, which itself takes some seconds
_LETHAL = ("asystole", "ventricular_flutter_fib", "ventricular_tachycardia")


class Outcome(NamedTuple):
    """What the engine made of a record: each alarm's name, start and end, and the times of the beats with a rate."""

    record: RhythmRecord
    alarms: list[tuple[str, float, float]]
    rated_s: np.ndarray

    def first_s(self, names: Collection[str], from_s: float, to_s: float) -> float | None:
        """When one of these alarms is first active between two times."""
        starts_s = [max(a, from_s) for name, a, b in self.alarms if name in names and a <= to_s and b > from_s]
        return min(starts_s, default=None)

    def count_false(self, name: str, kinds: Collection[str]) -> int:
        """How often an alarm begins outside every episode of these kinds."""
        spans_s = [(each.start_s, each.end_s + _AFTER_S) for each in self.record.episodes if each.kind in kinds]
        return sum(not any(a <= at_s <= b for a, b in spans_s) for each, at_s, _ in self.alarms if each == name)


def monitored(record: RhythmRecord, network: Network) -> Outcome:
    """Runs the engine on a record, with this network in place of the shipped one."""
    stream = Stream(record.name, record.name, "replay", (Channel(Role.ECG, float(record.fs), "ECG"),))
    with patch.object(ventricular, "shipped_network", lambda: network):
        events = list(run_offline(Engine(), [Source(stream, lambda: [iter([record.samples])])]))
    began, alarms = {}, []
    for event in events:
        if isinstance(event, Alarm) and event.active:
            began[event.name] = event.time_s
        elif isinstance(event, Alarm):
            alarms.append((event.name, began.pop(event.name), event.time_s))
    alarms += [(name, start_s, np.inf) for name, start_s in began.items()]
    return Outcome(record, alarms, np.array([each.time_s for each in events if isinstance(each, Beat) and each.hr_bpm]))


def _episodes(outcomes: list[Outcome], kind: str, long: bool) -> Iterator[tuple[Outcome, Episode]]:
    for outcome in outcomes:
        for episode in outcome.record.episodes:
            if episode.kind == kind and (episode.end_s - episode.start_s >= _LONG_S) == long:
                yield outcome, episode


def _of(hits: list[bool]) -> str:
    return f"{sum(hits)} of {len(hits)} ({100 * np.mean(hits):.0f}%)" if hits else "none"


def episode_table(outcomes: dict[str, list[Outcome]]) -> Table:
    """The episodes that get either ventricular alarm within 10 s of their start, and how soon."""
    table = Table("Episodes", "Either alarm within 10 s", "Median delay, s", "Its own alarm at any time")
    for database, kind, long in (
        *((database, kind, True) for kind in ("fibrillation", "tachycardia") for database in ("vfdb", "mitdb")),
        ("mitdb", "tachycardia", False),
    ):
        delays_s, own = [], []
        for outcome, (_, start_s, end_s, _) in _episodes(outcomes[database], kind, long):
            at_s = outcome.first_s((VF, VT), start_s, min(start_s + _IN_TIME_S, end_s + _AFTER_S))
            delays_s.append(np.inf if at_s is None else at_s - start_s)
            own.append(outcome.first_s([f"ventricular_{kind}"], start_s, end_s + _AFTER_S) is not None)
        name = f"{database}, {kind}, {'10 s or more' if long else 'shorter'}"
        in_time_s = [each for each in delays_s if each < np.inf] or [np.nan]
        table.add_row(name, _of([each < np.inf for each in delays_s]), f"{median(in_time_s):.1f}", _of(own))
    return table


def false_table(outcomes: dict[str, list[Outcome]]) -> Table:
    """Alarms outside the annotated episodes. In `vfdb`, which mixes the two up, either kind excuses either alarm."""
    table = Table("False alarms", "Hours", "Fibrillation", "Tachycardia")
    every = ("fibrillation", "tachycardia", "unknown")
    for database in ("mitdb", "vfdb", "cinc2017", "senssmarttech", "senssmarttech, joined"):
        own = outcomes[database]
        fibrillation = sum(each.count_false(VF, every if database == "vfdb" else every[:1]) for each in own)
        hours = sum(each.record.duration_s for each in own) / 3600
        table.add_row(database, f"{hours:.1f}", str(fibrillation), str(sum(e.count_false(VT, every) for e in own)))
    return table


def intensive_care_table(outcomes: list[Outcome]) -> Table:
    """The records of CinC 2015 in whose last 15 s a high-priority alarm about the patient is active."""
    table = Table("CinC 2015", "True alarms", "False alarms")
    kinds = sorted({each.record.alarm for each in outcomes})
    for name, chosen in (*((kind, [kind]) for kind in kinds), ("asystole, VF and VT", _LETHAL), ("all", kinds)):
        hits: dict[bool, list[bool]] = {True: [], False: []}
        for each in outcomes:
            if each.record.alarm in chosen:
                end_s = each.record.duration_s
                hits[each.record.true].append(each.first_s(HIGH, end_s - _EVENT_S, end_s) is not None)
        table.add_row(name, _of(hits[True]), _of(hits[False]))
    return table


def fibrillation_time(outcomes: list[Outcome]) -> str:
    """For how much of the time in long fibrillation each thing is shown, from 5 s after its start."""
    counts: Counter[str] = Counter()
    for outcome, episode in _episodes(outcomes, "fibrillation", long=True):
        for at_s in np.arange(episode.start_s + 5, episode.end_s):
            counts["all"] += 1
            counts["the fibrillation alarm"] += outcome.first_s([VF], at_s, at_s) is not None
            counts["either alarm"] += outcome.first_s((VF, VT), at_s, at_s) is not None
            counts["a beat with a rate"] += bool((np.abs(outcome.rated_s - at_s) < 0.5).any())
    total = counts.pop("all")
    return f"Of {total} s in fibrillation: " + ", ".join(f"{k} in {100 * n / total:.1f}%" for k, n in counts.items())


def _network(folder: Path, fold: int) -> Network:
    if not (path := folder / f"without-fold-{fold}.npz").exists():
        folder.mkdir(parents=True, exist_ok=True)
        save_network(path, fit_without(fold))
    return load_network(path)


def main() -> None:
    """Prints all tables."""
    parser = argparse.ArgumentParser(prog="tools/evaluate lethal_rhythms", description=__doc__)
    parser.add_argument("--networks", type=Path, help="a folder that keeps the fitted networks from run to run")
    kept = parser.parse_args().networks
    with TemporaryDirectory() as temporary:
        networks = [_network(kept or Path(temporary), fold) for fold in range(FOLDS)]
    records = {name: read_records(name) for name in DATABASES} | {"senssmarttech, joined": joined_subjects()}
    outcomes = {name: [monitored(each, networks[each.fold]) for each in own] for name, own in records.items()}
    console = Console()
    console.print(episode_table(outcomes), false_table(outcomes), intensive_care_table(outcomes["cinc2015"]))
    console.print(fibrillation_time(outcomes["vfdb"]))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
