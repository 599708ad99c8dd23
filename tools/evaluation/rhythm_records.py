"""The ECGs on which ventricular tachycardia and fibrillation are fitted and scored, with their episodes and folds."""

import csv
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb

from monitor.engine.beats.ventricular import RUN_BEATS, RUN_BPM
from tools.evaluation.data import dataset
from tools.evaluation.ecg_records import joined, read_ecg, read_mitdb

FOLDS = 4
_VFDB_KINDS = {"VF": "fibrillation", "VFIB": "fibrillation", "VFL": "fibrillation", "VT": "tachycardia"}
# Noise, high-grade ectopy and escape rhythms may hide a run, and some of the asystoles are fine fibrillation.
_VFDB_KINDS |= dict.fromkeys(("NOISE", "HGEA", "VER", "ASYS"), "unknown")
_SAME_PATIENT = {"202": "201", "605": "425", "607": "423"}  # the last two by the look of their episodes


class Episode(NamedTuple):
    """A stretch of `fibrillation` (with flutter) or `tachycardia`, or one whose rhythm is `unknown`.

    From `certain_s` on it meets the definition: that is the fifth beat, where beats are annotated.
    """

    kind: str
    start_s: float
    end_s: float
    certain_s: float


@dataclass
class RhythmRecord:
    """One lead. `alarm` and `true` are those of CinC 2015, whose records end with a bedside monitor's alarm."""

    database: str
    name: str
    samples: np.ndarray
    fs: float
    fold: int
    episodes: list[Episode] = field(default_factory=list)
    beats_s: np.ndarray | None = None
    ventricular: np.ndarray | None = None  # for each of `beats_s`
    alarm: str = ""
    true: bool = False

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.fs


def runs_among(beats_s: np.ndarray, ventricular: np.ndarray, least_bpm: float = RUN_BPM) -> list[Episode]:
    """The runs of ventricular beats. One that falls just short of a tachycardia is `unknown`."""
    runs = []
    for first, stop in np.flatnonzero(np.diff(np.r_[0, ventricular, 0])).reshape(-1, 2):
        run_s, cycles = beats_s[first:stop], RUN_BEATS - 1
        fast = np.flatnonzero(run_s[cycles:] - run_s[:-cycles] < cycles * 60 / least_bpm)
        if len(fast):
            runs.append(Episode("tachycardia", run_s[0], run_s[-1], run_s[fast[0] + cycles]))
        elif len(run_s) >= cycles and np.diff(run_s).mean() < 1.2 * 60 / least_bpm:
            runs.append(Episode("unknown", run_s[0], run_s[-1], run_s[-1]))
    return runs


@cache
def read_records(database: str) -> list[RhythmRecord]:
    """The records of `vfdb`, `mitdb`, `cinc2015`, `cinc2017` or `senssmarttech`. A patient lies in one fold."""
    if database == "mitdb":
        return _mitdb()
    if database == "cinc2015":
        return _cinc2015()
    headers = sorted(dataset(database).rglob("*.hea"))
    patients = [header.parent.name if database == "senssmarttech" else header.stem for header in headers]
    folds = _deal(patients)
    if database == "vfdb":
        return [_vfdb(header, folds[header.stem]) for header in headers]
    return [
        RhythmRecord(database, header.stem, *read_ecg(header), folds[patient])
        for header, patient in zip(headers, patients, strict=True)
    ]


def joined_subjects() -> list[RhythmRecord]:
    """Each SensSmartTech subject's recordings end to end, so that the rate and the QRS jump from rest to exercise."""
    subjects: dict[str, list[RhythmRecord]] = {}
    for record in read_records("senssmarttech"):
        subjects.setdefault(record.name.partition("_")[0], []).append(record)
    return [
        replace(own[0], name=name, samples=joined(each.samples for each in own).astype(np.float32))
        for name, own in subjects.items()
    ]


def _deal(names: list[str]) -> dict[str, int]:
    patients = [name for name in dict.fromkeys(names) if name not in _SAME_PATIENT]
    return {name: patients.index(_SAME_PATIENT.get(name, name)) % FOLDS for name in names}


def _vfdb(header: Path, fold: int) -> RhythmRecord:
    record = RhythmRecord("vfdb", header.stem, *read_ecg(header), fold)
    notes = wfdb.rdann(str(header.with_suffix("")), "atr")
    edges_s = np.r_[notes.sample / record.fs, record.duration_s]
    for note, start_s, end_s in zip(notes.aux_note, edges_s, edges_s[1:], strict=False):
        if kind := _VFDB_KINDS.get(note.strip("(\0")):
            record.episodes.append(Episode(kind, start_s, end_s, start_s + 2))
    return record


def _mitdb() -> list[RhythmRecord]:
    folds, records = _deal([each.name for each in read_mitdb()]), []
    for each in read_mitdb():
        ventricular = np.isin(each.symbols, ["V", "E"])
        episodes = [Episode("fibrillation", start_s, end_s, start_s + 2) for start_s, end_s in each.flutter_s]
        episodes += runs_among(each.beats_s, ventricular)
        records.append(
            RhythmRecord("mitdb", each.name, each.samples, 360, folds[each.name], episodes, each.beats_s, ventricular)
        )
    return records


def _cinc2015() -> list[RhythmRecord]:
    folder = dataset("cinc2015")
    with (folder / "labels.csv").open(newline="") as file:
        rows = sorted((row["alarm"], row["true"] == "1", row["file"]) for row in csv.DictReader(file))
    return [
        RhythmRecord("cinc2015", Path(name).stem, *read_ecg(folder / name), i % FOLDS, alarm=alarm, true=true)
        for i, (alarm, true, name) in enumerate(rows)
    ]
