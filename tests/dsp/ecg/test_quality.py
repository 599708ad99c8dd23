"""The reasons given for poor beats and for a poor lead."""

import numpy as np
import pytest

from dsp.ecg import EcgQuality
from dsp.ecg.conditioning import BUFFER, CONDITIONER, FLAT, MISSING, RATE_HZ
from dsp.ecg.quality import LEAD_STATE, follow_lead
from dsp.ecg.results import DETECTION, STATE
from tests.dsp.ecg.synthetic import WIDE, assert_found, detect, ecg, regular
from tests.dsp.kernels import compiled, record

BEATS_S = regular(73, 40)


@pytest.mark.parametrize("missing", [np.nan, np.inf, -np.inf])
def test_one_missing_sample_flags_only_its_beat(missing):
    samples = ecg(BEATS_S, 40) + 300
    samples[round(BEATS_S[10] * 500)] = missing
    result = assert_found(samples, BEATS_S)
    assert np.flatnonzero(result.beats["quality"]).tolist() == [10]
    assert result.beats["quality"][10] == EcgQuality.GAP
    assert not len(result.states)


@pytest.mark.parametrize(
    ("value", "state"), [(np.nan, EcgQuality.GAP), (0, EcgQuality.LEAD_OFF), (9, EcgQuality.LEAD_OFF)]
)
def test_seconds_without_signal(value, state):
    samples = ecg(BEATS_S, 40)
    samples[5000:10000] = value
    samples[10000:] -= 4
    result = assert_found(samples, BEATS_S[(BEATS_S < 10) | (BEATS_S > 20)])
    assert result.states["state"].tolist() == [state, EcgQuality.GOOD]
    np.testing.assert_allclose(result.states["time_s"], (10, 20), atol=0.02)


@pytest.mark.parametrize("fs", [250, 1000, 8000])
@pytest.mark.parametrize("sign", [1, -1])
def test_clipped_beats_are_found_and_flagged(fs, sign):
    result = assert_found(sign * np.minimum(ecg(BEATS_S, 40, fs), 0.5), BEATS_S, fs, tolerance_s=0.01)
    assert np.all(result.beats["quality"] == EcgQuality.CLIPPING)
    assert result.states["state"].tolist() == [EcgQuality.CLIPPING]


@pytest.mark.parametrize("fs", [500, 4000])
@pytest.mark.parametrize("counts_per_mv", [30, 200])
def test_a_coarse_converter_is_neither_clipped_nor_flat(counts_per_mv, fs):
    result = assert_found(np.round(ecg(BEATS_S, 40, fs, noise_mv=0) * counts_per_mv), BEATS_S, fs)
    assert not result.beats["quality"].any()
    assert not len(result.states)


@pytest.mark.parametrize("seed", range(4))
def test_noise_that_hides_the_beats_is_reported_and_then_cleared(seed):
    samples = ecg(BEATS_S, 40)
    samples[5000:12500] += np.random.default_rng(seed).normal(0, 3, 7500)
    result = detect(samples)
    assert result.states["state"].tolist() == [EcgQuality.NOISE, EcgQuality.GOOD]
    assert 10 < result.states["time_s"][0] < 13.5
    good_s = result.beats["time_s"][result.beats["quality"] == EcgQuality.GOOD]
    assert not np.any((good_s > 10.5) & (good_s < 25))
    np.testing.assert_allclose(good_s[good_s > 28], BEATS_S[BEATS_S > 28], atol=0.005)


def test_an_early_beat_of_the_usual_shape_is_premature():
    beats_s = np.r_[BEATS_S[:20], BEATS_S[20:] - 0.25]
    qualities = assert_found(ecg(beats_s, 40), beats_s).beats["quality"]
    assert np.flatnonzero(qualities).tolist() == [20]
    assert qualities[20] == EcgQuality.PREMATURE


@pytest.mark.parametrize("first", [0, 5])
def test_bigeminy(first):
    normal_s = np.r_[np.arange(first) * 0.8, first * 0.8 + np.arange(20) * 1.6] + 0.4
    ectopic_s = normal_s[first:] + 0.5
    samples = ecg(normal_s, 37) + ecg(ectopic_s, 37, qrs=WIDE, t_mv=0.6, p_mv=0, noise_mv=0)
    beats_s = np.sort(np.r_[normal_s, ectopic_s])
    qualities = assert_found(samples, beats_s, tolerance_s=0.02).beats["quality"]
    np.testing.assert_array_equal(qualities[4:], np.isin(beats_s, ectopic_s)[4:] * EcgQuality.PREMATURE)


@pytest.mark.parametrize(
    "rr_s", [1 + 0.15 * np.sin(np.arange(60) * 2 * np.pi / 5), np.linspace(1, 0.35, 60)], ids=["breathing", "exercise"]
)
def test_a_changing_sinus_rate_is_not_premature(rr_s):
    beats_s = np.cumsum(rr_s)
    assert not assert_found(ecg(beats_s, beats_s[-1] + 0.3, rr_s=0.5), beats_s).beats["quality"].any()


def run_lengths(mask):
    """At each sample, for how many samples `mask` has held."""
    index = np.arange(len(mask))
    return index - np.maximum.accumulate(np.where(mask, -1, index))


def test_the_vector_scan_of_flags_finds_the_gaps_and_flat_stretches_that_numpy_finds():
    rng, buffer, conditioner = np.random.default_rng(0), record(BUFFER), record(CONDITIONER)
    buffer["end"], conditioner["fs"] = 590, RATE_HZ  # too short to be called noise for want of beats
    flags, changes, follow = buffer["flags"][:590], np.zeros(100, STATE), compiled(follow_lead)
    for _ in range(50):
        flags[:] = 0
        for flag, longest in [(FLAT, 400), *[(MISSING, 12)] * 6]:
            flags[rng.integers(590) :][: rng.integers(longest)] |= flag
        count, _ = follow(record(LEAD_STATE), buffer, 0, np.zeros(0, DETECTION), conditioner, changes)
        gap = run_lengths(flags & MISSING > 0) >= 0.05 * RATE_HZ
        off = run_lengths((flags & FLAT > 0) & ~gap) >= 2 * RATE_HZ
        states = np.select([gap, off], [EcgQuality.GAP, EcgQuality.LEAD_OFF], EcgQuality.GOOD)
        changed = np.flatnonzero(np.diff(states, prepend=EcgQuality.GOOD))
        assert changes["state"][:count].tolist() == states[changed].tolist()
        starts = changed + 1 - np.select([gap, off], [0.05 * RATE_HZ, 2 * RATE_HZ], 1)[changed]
        np.testing.assert_allclose(changes["time_s"][:count] * RATE_HZ, np.maximum.accumulate(starts))
