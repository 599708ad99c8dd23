import numpy as np
import pytest

from models.detectors.ectopy import beat_classifier, shipped_networks
from tests.dsp.ecg.arrhythmias import FS, pattern
from tests.dsp.ecg.synthetic import NORMAL, PACED, WIDE, detect
from tools.evaluation.ecg_records import read_mitdb
from tools.evaluation.ectopy import counts
from tools.evaluation.rhythm_records import joined_subjects

SINUS = "N" * 12
MIXED = SINUS + "VNNNANNNVVNNNLNNN"


def named(samples, fs=FS):
    logits = beat_classifier().push(detect(samples, fs).beats)["logit"]
    return "".join("V" if logit > 0 else "N" for logit in logits)


def expected(letters):
    return letters.replace("A", "N").replace("L", "V")


@pytest.mark.parametrize(
    "letters", [MIXED, SINUS + "VN" * 150, SINUS + "A" * 30 + SINUS, 5 * SINUS + "V" * 130 + SINUS], ids=len
)
def test_beats_are_named_by_their_origin_alone_in_bigeminy_and_in_runs(letters):
    assert named(pattern(letters)) == expected(letters)


@pytest.mark.parametrize("letters", ["NV" * 20, "VN" * 20])
def test_a_bigeminy_from_the_first_beat_is_soon_told_the_right_way_round(letters):
    assert named(pattern(letters))[4:] == letters[4:]


@pytest.mark.parametrize(("usual", "p_mv"), [(WIDE, 0.12), (PACED, 0)], ids=["blocked", "paced"])
def test_a_wide_dominant_beat_is_not_ventricular(usual, p_mv):
    letters = SINUS + "VNNNNVNNN"
    assert named(pattern(letters, usual=usual, p_mv=p_mv)) == letters


@pytest.mark.parametrize(("fs", "gain"), [(128, 1), (250, -1), (1000, 1e-6), (2000, -3e8)])
def test_any_rate_unit_and_polarity(fs, gain):
    assert named(gain * (pattern(MIXED, fs, NORMAL) + 5), fs) == expected(MIXED)


def test_beats_one_by_one_give_the_same():
    beats, classifier = detect(pattern(MIXED)).beats, beat_classifier()
    singly = np.concatenate([classifier.push(beats[i : i + 1]) for i in range(len(beats))])
    assert np.array_equal(singly, beat_classifier().push(beats))


def test_artefacts_leave_nothing_behind():
    rng, samples = np.random.default_rng(0), pattern(SINUS + 3 * MIXED)
    samples[rng.integers(1000, 9000, 12)] = rng.choice([1e25, -1e9, np.nan], 12)
    typed = beat_classifier().push(detect(samples).beats)
    assert np.isfinite(typed["features"]).all() and np.isfinite(typed["logit"]).all()
    assert named(samples).endswith(expected(MIXED))


@pytest.mark.usefixtures("data")
def test_the_shipped_weights_still_fit_the_features():
    """They were fitted on these records, so this is no measure of accuracy."""
    right, missed, false = np.sum([counts(record, shipped_networks()) for record in read_mitdb()[::4]], axis=0)
    assert right > 6 * max(missed, false)


@pytest.mark.usefixtures("data")
def test_a_narrow_qrs_that_changes_with_a_jump_to_exercise_is_not_ventricular():
    """These healthy subjects are in no fit. Each has a recording at peak exercise straight after one at rest."""
    logits = [beat_classifier().push(detect(each.samples, each.fs).beats)["logit"] for each in joined_subjects()]
    assert np.mean(np.concatenate(logits) > 0) < 0.004
