"""Scores the naming of ventricular beats on patients left out of the fit. Takes about three minutes."""

import numpy as np
from threadpoolctl import threadpool_limits

from dsp.ecg import EcgQuality
from dsp.ecg.ectopy import BeatClassifier
from models.detectors.ectopy import beat_classifier
from tools.evaluation.ecg_records import Annotated, find_beats, read_mitdb
from tools.evaluation.rhythm_records import joined_subjects, read_records
from tools.training.ecg.ectopic import OTHER, VENTRICULAR
from tools.training.ecg.hearts import FS
from tools.training.ectopy import examples, fit, patient_of, true_types, typed

_FOLDS = 6
_SNR_DB = 12
_LISTED = 25  # errors, from which a record is named


def folds(records: list[Annotated]) -> dict[str, int]:
    """The fold of each patient. They are dealt out by their number of ventricular beats."""
    ranked = sorted(records, key=lambda record: -(typed(record).types == VENTRICULAR).sum())
    return {patient: i % _FOLDS for i, patient in enumerate(dict.fromkeys(map(patient_of, ranked)))}


def counts(record: Annotated, networks: np.ndarray, noise: np.ndarray | float = 0.0) -> tuple[int, int, int]:
    """Ventricular beats that were named, those that were missed or not even detected, and false ones."""
    beats, clip = find_beats(record.samples + noise, FS, record.weights), typed(record)
    named = (BeatClassifier(networks).push(beats)["logit"] > 0) & (beats["quality"] != EcgQuality.GAP)
    types = true_types(clip, beats["time_s"][named & record.scored(beats["time_s"])])
    right = int((types == VENTRICULAR).sum())
    return right, int((clip.types == VENTRICULAR).sum()) - right, int((types == OTHER).sum())


def main() -> None:
    """Runs `tools/evaluate ectopy`."""
    records, every = read_mitdb(), list(examples())
    fold_of = folds(records)
    networks = [fit([each for each in every if fold_of.get(each.patient) != fold]) for fold in range(_FOLDS)]
    for kind in (None, "ma", "em"):
        found = [counts(r, networks[fold_of[patient_of(r)]], r.noise(kind, _SNR_DB) if kind else 0.0) for r in records]
        right, missed, false = np.sum(found, axis=0)
        print(f"mitdb{f' with {kind} noise at {_SNR_DB} dB' if kind else ''}: {right + missed} ventricular, ", end="")
        print(f"sensitivity {right / (right + missed):.1%}, precision {right / (right + false):.1%}")
        for record, (right, missed, false) in zip(records, found, strict=True):
            if not kind and missed + false >= _LISTED:
                print(f"  {record.name}: {right} named, {missed} missed, {false} false")
    for name, healthy in (("apart", read_records("senssmarttech")), ("joined", joined_subjects())):
        named = [beat_classifier().push(find_beats(each.samples, each.fs))["logit"] > 0 for each in healthy]
        print(f"senssmarttech, in no fit, {name}: {sum(map(sum, named))} of {sum(map(len, named))} named ventricular")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
