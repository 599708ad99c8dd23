from dataclasses import replace

import numpy as np
import pytest

from models.screening.auscultation import Auscultation
from models.screening.syed2007 import FINDINGS, prototype, screen
from tests.models.screening.syed2007.hearts import MURMUR_S, S1_S, S2_S, heart


@pytest.mark.parametrize("ecg", [True, False])
def test_a_late_murmur_is_told_from_none(ecg):
    quiet, ill = screen(heart(12, ecg=ecg)), screen(heart(12, range(12), ecg=ecg))
    assert (quiet.verdict, ill.verdict) == ("normal", "abnormal")
    assert quiet.score < 0.5 < ill.score < 1
    assert ill.findings["peak_before_s2_ms"] == pytest.approx(1000 * (S2_S - MURMUR_S), abs=25)
    assert tuple(ill.findings) == FINDINGS
    assert max(len(quiet.evidence), len(ill.evidence)) <= 70


@pytest.mark.parametrize(("scale", "offset"), [(1e-20, 0), (1e20, 0), (-100, 2000)])
def test_the_unit_changes_nothing(scale, offset):
    ill = heart(12, range(12))
    assert screen(replace(ill, sound=scale * ill.sound + offset)).score == pytest.approx(screen(ill).score, abs=0.02)


def test_an_ecg_that_came_off_gives_way_to_the_sound():
    ill = heart(24, range(24))
    assert screen(replace(ill, beats=ill.beats[:10])).findings["beats"] == 24


def test_beats_with_missing_samples_are_left_out():
    holed = heart(12)
    holed.sound[[2000, 12000]] = np.nan
    assert screen(holed).findings["beats"] == 10


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda h: {"sound": h.sound[:0]}, "Too short"),
        (lambda h: {"sound": h.sound * 0 + 3}, "Silent"),
        (lambda h: {"sound": h.sound * np.nan}, "Silent"),
        (lambda h: {"source_hz": 500}, "Sampled too slowly"),
        (lambda h: {"beats": h.beats[:0], "cycles": h.cycles[:0]}, "No heartbeat"),
        (lambda h: {"beats": h.beats[:0], "cycles": h.cycles[:5]}, "Too few"),
        (lambda h: {"sound": np.random.default_rng(0).normal(size=len(h.sound))}, "Too noisy"),
    ],
)
def test_unsure_says_why(change, reason):
    whole = heart(12)
    odd = replace(whole, **change(whole))
    result = screen(odd)
    assert (result.verdict, result.score, tuple(result.findings)) == ("unsure", None, FINDINGS)
    assert result.evidence.startswith(reason)
    assert prototype(odd) is None


def test_the_prototype_has_each_sound_in_its_place():
    beat = prototype(heart(12, range(12)))
    assert beat.bands_hz == ((75, 150), (150, 300), (300, 600), (600, 1200))
    assert (beat.s1_s, beat.s2_s) == pytest.approx((S1_S, S2_S), abs=0.015)
    assert beat.times_s[beat.magnitudes[2].argmax()] == pytest.approx(MURMUR_S, abs=0.025)
    assert beat.times_s[0] + np.abs(beat.sounds[2]).argmax() / beat.sound_hz == pytest.approx(MURMUR_S, abs=0.03)


def test_a_band_that_was_not_recorded_is_not_shown():
    assert prototype(replace(heart(12), source_hz=1000)).bands_hz[-1] == (300, 600)


@pytest.mark.parametrize("fs", [1000, 48000])
def test_noise_through_the_real_detectors_is_unsure(fs):
    noise = np.random.default_rng(0).normal(size=6 * fs)
    assert screen(Auscultation.of(noise, fs)).verdict == "unsure"
