"""Fits the classifier of ventricular beats. Takes about two minutes."""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from dsp.ecg.ectopy import IS_DOMINANT, NETWORK, BeatClassifier
from models.detectors.ectopy import WEIGHTS_VERSION
from models.detectors.weights import shipped, write_weights
from tools.evaluation.ecg_records import TOLERANCE_S, Annotated, find_beats, read_cinc2017, read_mitdb
from tools.training.ecg.ectopic import (
    OTHER,
    UNSCORED,
    VENTRICULAR,
    TypedClip,
    altered_excerpt,
    exercise_excerpt,
    synthetic_clip,
    with_faults,
)
from tools.training.ecg.hearts import FS
from tools.training.ecg.voters import fit_voters

_EXCERPTS, _EXERCISE_EXCERPTS, _EXCERPT_S = 36, 6, 80.0  # of each record
_SYNTHETIC, _SYNTHETIC_S = 900, 60.0
_BIAS = -0.8  # against ventricular beats, which are commoner in the examples than in most patients
_THINNING = 4  # only one in so many beats of the dominant shape is kept, at that weight


class Examples(NamedTuple):
    """The beats that the R detector found in one clip."""

    patient: str  # empty for a synthetic one
    features: np.ndarray
    types: np.ndarray
    weight: float = 1.0


def patient_of(record: Annotated) -> str:
    """Two records of the MIT-BIH Arrhythmia Database are of one man."""
    return "201" if record.name == "202" else record.name


def typed(record: Annotated) -> TypedClip:
    """A record with its beats typed as in ANSI/AAMI EC57, which scores neither fusion nor unclassifiable beats."""
    kinds = [np.isin(record.symbols, list(symbols)) for symbols in ("VrE", "FQ?")]
    return TypedClip(record.samples.astype(float), record.beats_s, np.select(kinds, (VENTRICULAR, UNSCORED), OTHER))


def true_types(clip: TypedClip, found_s: np.ndarray) -> np.ndarray:
    """The type of the true beat at each detection. A false detection is `OTHER`."""
    if len(clip.beats_s) < 2:
        return np.full(len(found_s), UNSCORED)
    nearest = np.searchsorted((clip.beats_s[1:] + clip.beats_s[:-1]) / 2, found_s)
    return np.where(np.abs(clip.beats_s[nearest] - found_s) < TOLERANCE_S, clip.types[nearest], OTHER)


def features_of(beats: np.ndarray) -> np.ndarray:
    """The classifier's features of these beats, which do not depend on its weights."""
    return BeatClassifier(np.zeros(0, NETWORK)).push(beats)["features"].copy()


def examples() -> Iterator[Examples]:
    """MIT-BIH's records as they are and altered, synthetic ECGs, and the normal strips of CinC 2017."""
    rng = np.random.default_rng(0)
    for record in read_mitdb():
        whole = typed(record)
        beats = find_beats(record.samples, FS)
        types = np.where(record.scored(beats["time_s"]), true_types(whole, beats["time_s"]), UNSCORED)
        yield Examples(patient_of(record), features_of(beats), types)
        for _ in range(0 if record.flutter_s else _EXCERPTS):
            clip = altered_excerpt(rng, whole, _EXCERPT_S)
            yield _of_clip(patient_of(record), with_faults(rng, clip) if rng.random() < 0.45 else clip, 1.0)
    for _ in range(_SYNTHETIC):
        clip = synthetic_clip(rng, _SYNTHETIC_S, fibrillating=rng.random() < 0.2)
        clip.samples += rng.normal(0, 0.01, len(clip.samples))
        yield _of_clip("", with_faults(rng, clip) if rng.random() < 0.6 else clip, 0.6)
    for name, label, samples, fs in read_cinc2017():
        if label == "normal":
            beats = find_beats(samples, fs)
            yield Examples(name, features_of(beats), np.full(len(beats), OTHER), 0.5)
    yield from _exercise_examples(np.random.default_rng(1))


def _exercise_examples(rng: np.random.Generator) -> Iterator[Examples]:
    """Without these, any fast run of a new shape passes for a ventricular one, however narrow its QRS."""
    for record in read_mitdb():
        blocked_or_paced = np.isin(record.symbols, list("LR/f")).mean() > 0.1
        for _ in range(0 if record.flutter_s or blocked_or_paced else _EXERCISE_EXCERPTS):
            if clip := exercise_excerpt(rng, typed(record), _EXCERPT_S):
                yield _of_clip(patient_of(record), with_faults(rng, clip) if rng.random() < 0.3 else clip, 1.0)


def _of_clip(patient: str, clip: TypedClip, weight: float) -> Examples:
    beats = find_beats(clip.samples, FS)
    return Examples(patient, features_of(beats), true_types(clip, beats["time_s"]), weight)


def fit(clips: Sequence[Examples]) -> np.ndarray:
    """The networks, fitted on these clips."""
    rng = np.random.default_rng(0)
    features, types = np.concatenate([c.features for c in clips]), np.concatenate([c.types for c in clips])
    easy = (types == OTHER) & (features[:, IS_DOMINANT] > 0)
    weights = np.concatenate([np.full(len(c.types), c.weight) for c in clips]) * np.where(easy, _THINNING, 1)
    kept = (types != UNSCORED) & (~easy | (rng.random(len(easy)) < 1 / _THINNING))
    return fit_voters(features[kept], types[kept] == VENTRICULAR, weights[kept], jitter=0.15, decay=0.7, bias=_BIAS)


def main() -> None:
    """Runs `tools/train ectopy`."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=shipped("ectopy"))
    path = parser.parse_args().out
    write_weights(path, WEIGHTS_VERSION, {"networks": fit(list(examples()))})
    print(f"wrote {path}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
