"""Fits the detector of atrial fibrillation. Takes about two minutes."""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb
from threadpoolctl import threadpool_limits

from dsp.ecg.atrial_fibrillation import AtrialFibrillationDetector
from dsp.ecg.ectopy import NETWORK, BeatClassifier
from models.detectors.atrial_fibrillation import WEIGHTS_VERSION
from models.detectors.weights import shipped, write_weights
from tools.evaluation.data import dataset
from tools.evaluation.ecg_records import Annotated, bridged, find_beats, read_cinc2017, read_ecg, read_mitdb
from tools.training.ecg.ectopic import synthetic_clip
from tools.training.ecg.faults import other_lead, random_noise
from tools.training.ecg.hearts import FS, log_uniform, qrs_height
from tools.training.ecg.sinus import irregular_sinus
from tools.training.ecg.voters import fit_voters
from tools.training.ectopy import patient_of

# By source. Those that have few patients and many beats, or are made up, count for less.
_WEIGHTS = {"af": 1.0, "normal": 1.0, "other": 1.0, "noisy": 0.3, "senssmarttech": 1.0}
_WEIGHTS |= {"altered": 0.5, "mitdb": 0.08, "mitdb in noise": 0.08, "synthetic": 0.15}
_SYNTHETIC, _SYNTHETIC_S = 500, 40.0
_BIAS = 1.4  # towards AF, which a minority of the examples have
_PIECE = round(2 * FS)  # samples that hold a QRS
_NO_NETWORKS = np.zeros(0, NETWORK)


class Example(NamedTuple):
    """One ECG's beats, and for each 1 in AF, 0 outside it and NaN in atrial flutter, which is not scored."""

    source: str  # the data set, or the class of a strip of CinC 2017
    patient: str
    beats: np.ndarray  # of TYPED_BEAT
    in_af: np.ndarray


def example(source: str, patient: str, beats: np.ndarray, in_af: np.ndarray | bool) -> Example:
    """An example from the R detector's beats. What the AF detector takes from the classifier needs no weights."""
    return Example(source, patient, BeatClassifier(_NO_NETWORKS).push(beats), np.zeros(len(beats)) + in_af)


def mitdb_example(source: str, record: Annotated, noise: np.ndarray | float = 0.0) -> Example:
    """A record of MIT-BIH with the database's rhythm at each beat that is found."""
    beats = find_beats(record.samples + noise, FS, record.weights)
    notes = wfdb.rdann(str(dataset("mitdb") / record.name), "atr")
    changes = [(at / FS, note.strip("\0")) for at, note in zip(notes.sample, notes.aux_note, strict=True)]
    times_s, names = zip(*[(-1.0, ""), *(each for each in changes if each[1].startswith("("))], strict=True)
    rhythms = np.array(names)[np.searchsorted(times_s, beats["time_s"]) - 1]
    return example(source, patient_of(record), beats, np.where(rhythms == "(AFL", np.nan, rhythms == "(AFIB"))


def examples() -> Iterator[Example]:
    """CinC 2017's strips as they are and altered, MIT-BIH, healthy people around exercise, and synthetic ECGs."""
    rng = np.random.default_rng(0)
    for name, label, samples, fs in read_cinc2017():
        yield example(label, name, find_beats(samples, fs), label == "af")
        for turned in (False, True) if label != "noisy" else ():
            yield example("altered", name, find_beats(_altered(rng, samples, fs, turned), FS), label == "af")
    for record in read_mitdb():
        yield mitdb_example("mitdb", record)
        size = qrs_height(record.samples[: 600 * _PIECE])
        minutes = [_noise(rng, len(each)) for each in np.array_split(record.samples, 30)]
        yield mitdb_example("mitdb in noise", record, size * np.concatenate(minutes))
    for header in sorted(dataset("senssmarttech").glob("*/*.hea")):
        samples, fs = read_ecg(header)
        yield example("senssmarttech", header.parent.name, find_beats(samples, fs), False)
        altered = _altered(rng, bridged(samples), fs, turned=True)
        yield example("altered", header.parent.name, find_beats(altered + _noise(rng, len(altered)), FS), False)
    for i in range(_SYNTHETIC):
        in_af = i % 5 == 0
        clip = irregular_sinus(rng, _SYNTHETIC_S) if i % 5 > 1 else synthetic_clip(rng, _SYNTHETIC_S, in_af)
        noise = log_uniform(rng, 0.005, 0.05) * random_noise(rng, len(clip.samples))
        yield example("synthetic", "", find_beats(clip.samples + noise, FS), in_af)


def _noise(rng: np.random.Generator, count: int) -> np.ndarray:
    """Enough to hide the P wave beside a QRS of height 1, which must not then be taken for its absence."""
    return log_uniform(rng, 0.015, 0.1) * random_noise(rng, count)


def _altered(rng: np.random.Generator, samples: np.ndarray, fs: float, turned: bool) -> np.ndarray:
    """A strip as if of a slower or faster heart, perhaps in noise, and if `turned` in another lead."""
    at = np.arange(0, len(samples), fs / FS * log_uniform(rng, 0.85, 1.25))
    altered = np.interp(at[: len(at) // _PIECE * _PIECE], np.arange(len(samples)), samples)
    altered = other_lead(rng, altered) if turned else altered
    altered /= qrs_height(altered)
    return altered + (rng.random() < 0.5) * log_uniform(rng, 0.005, 0.06) * random_noise(rng, len(altered))


def fit(chosen: Sequence[Example]) -> np.ndarray:
    """The networks, fitted on these examples."""
    rows = []
    for each in chosen:
        votes = AtrialFibrillationDetector(_NO_NETWORKS).push(each.beats)
        kept = votes["voted"] & ~np.isnan(each.in_af)
        rows.append((votes["features"][kept], each.in_af[kept], np.full(kept.sum(), _WEIGHTS[each.source])))
    features, in_af, weights = (np.concatenate(3 * column) for column in zip(*rows, strict=True))  # each jittered anew
    return fit_voters(features, in_af, weights, jitter=0.3, decay=1.0, bias=_BIAS)


def main() -> None:
    """Runs `tools/train atrial_fibrillation`."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=shipped("atrial_fibrillation"))
    path = parser.parse_args().out
    write_weights(path, WEIGHTS_VERSION, {"networks": fit(list(examples()))})
    print(f"wrote {path}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
