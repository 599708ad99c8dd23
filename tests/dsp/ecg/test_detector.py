"""What the detector promises to a caller that feeds it live."""

import tracemalloc
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import resample

from dsp.ecg.detector import _advance
from models.detectors.r_waves import r_wave_detector
from tests.dsp.ecg.synthetic import detect, ecg, regular

DURATION_S = 150


def troubled(fs):
    """Long enough for the buffers to turn over, with every state of the lead."""
    samples = ecg(regular(80, DURATION_S), DURATION_S, fs, noise_mv=0.03)
    rng = np.random.default_rng(3)
    samples[: 8 * fs] += rng.normal(0, 0.3, 8 * fs)
    samples[20 * fs : 25 * fs] = 2
    samples[30 * fs : 40 * fs] = np.minimum(samples[30 * fs : 40 * fs], 0.5)
    samples[58 * fs : 62 * fs] = np.nan
    samples[70 * fs : 80 * fs] = rng.normal(0, 2, 10 * fs)
    samples[80 * fs : 100 * fs] += rng.normal(0, 0.4, 20 * fs)
    samples[rng.integers(len(samples), size=40)] = np.nan
    return samples.astype(np.float32)


def as_bytes(result):
    return [part.tobytes() for part in result]


@settings(max_examples=100)
@given(fs=st.sampled_from([100, 360, 1000]), seed=st.integers(0, 1000), count=st.integers(1, 3000))
def test_cuts_change_nothing(fs, seed, count):
    samples = troubled(fs)
    cuts = np.random.default_rng(seed).integers(len(samples), size=count)
    assert as_bytes(detect(samples, fs, cuts)) == as_bytes(detect(samples, fs))


@pytest.mark.parametrize("fs", [80, 48000])
def test_the_lowest_and_a_sound_cards_rate(fs):
    """At the one the buffer is filled to the brim, and at the other the lead is downsampled first."""
    beats_s = regular(200, 30)
    samples = ecg(beats_s, 30, fs)
    result = detect(samples, fs)
    np.testing.assert_allclose(result.beats["time_s"], beats_s, atol=0.01)
    assert as_bytes(detect(samples, fs, range(7, len(samples), fs // 7))) == as_bytes(result)


def buried(fs):
    """Twenty seconds of beats that noise nearly hides. It is the same signal at any rate."""
    samples = ecg(regular(90, 20), 20, 500, noise_mv=0.45, seed=1)
    return resample(samples, 20 * fs).astype(np.float32)


@pytest.mark.parametrize("fs", [1024, 2000, 4000, 8000, 44_100, 48_000])
def test_above_a_kilohertz_the_rate_changes_no_beat_even_in_noise(fs):
    expected, beats = detect(buried(1000), 1000).beats, detect(buried(fs), fs).beats
    assert len(expected) > 20
    np.testing.assert_allclose(beats["time_s"], expected["time_s"], atol=1e-4, rtol=0)
    np.testing.assert_allclose(beats["logit"], expected["logit"], atol=0.05)
    np.testing.assert_allclose(beats["decided_s"], expected["decided_s"], atol=0.005, rtol=0)


@pytest.mark.parametrize("fs", [2000, 2205])
def test_a_downsampled_lead_gives_its_results_when_stated_in_any_blocks(fs):
    samples, detector, parts = troubled(fs), r_wave_detector(fs), []
    whole = detect(samples, fs)
    decided = np.unique(np.rint(np.concatenate([found["decided_s"] for found in whole]) * fs).astype(int))
    cuts = np.unique(np.r_[0, decided, decided + 1, np.flatnonzero(np.diff(np.isnan(samples))), len(samples)])
    for start, stop in pairwise(cuts):
        parts.append(detector.push(samples[start:stop]))
        assert all(np.all(found["decided_s"] == start / fs) for found in parts[-1])
    assert as_bytes(map(np.concatenate, zip(*parts, detector.finish(), strict=True))) == as_bytes(whole)
    assert set(whole.states["state"]) == set(detect(troubled(1000), 1000).states["state"])


@pytest.mark.parametrize("fs", [100, 250])
def test_sample_by_sample_results_come_when_stated_and_never_before_the_settled_time(fs):
    samples = troubled(fs)
    detector, beats = r_wave_detector(fs), []
    for i in range(len(samples)):
        settled_s = detector.settled_s
        result = detector.push(samples[i : i + 1])
        for found in filter(len, result):
            assert np.all(found["time_s"] >= settled_s)
            assert np.all(found["decided_s"] == i / fs)
        assert max(settled_s, i / fs - 2.55) <= detector.settled_s <= (i + 1) / fs
        beats += [result.beats.tobytes()]
    assert b"".join([*beats, detector.finish().beats.tobytes()]) == detect(samples, fs).beats.tobytes()
    assert detector.settled_s == DURATION_S


@given(st.lists(st.tuples(st.floats(width=32), st.integers(1, 60)), max_size=200), st.sampled_from([100, 1100]))
def test_any_numbers_give_ordered_results(runs, fs):
    samples = np.repeat([value for value, _ in runs], [length for _, length in runs] or 0)
    for found in detect(samples, fs):
        assert np.all(np.diff(found["time_s"], prepend=0) >= 0)
        assert np.all(found["decided_s"] >= found["time_s"] - 0.01)


def test_memory_does_not_grow():
    samples = troubled(250)
    detector = r_wave_detector(250)
    detector.push(samples)
    tracemalloc.start()
    for _ in range(100):
        detector.push(samples)
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 100_000


def test_every_kind_of_array_uses_one_compiled_kernel():
    counts = np.round(1000 * ecg(regular(60, 10), 10)).astype(np.float32)
    frozen = np.frombuffer(counts.tobytes(), np.float32)
    for samples in (counts.astype(float), counts.astype(np.int16), frozen, np.repeat(counts, 2)[::2]):
        assert as_bytes(detect(samples)) == as_bytes(detect(counts))
    assert len(_advance.signatures) == 1


def test_an_empty_stream():
    assert as_bytes(detect(np.empty(0))) == [b"", b""]


@pytest.mark.parametrize("fs", [0, -1, 50, np.nan, np.inf])
def test_an_unusable_rate_is_refused(fs):
    with pytest.raises(ValueError, match="100 Hz or more"):
        r_wave_detector(fs)


def test_misuse_is_refused():
    detector = r_wave_detector(500)
    with pytest.raises(ValueError, match="one lead"):
        detector.push(np.zeros((10, 2)))
    detector.finish()
    with pytest.raises(RuntimeError, match="finished"):
        detector.push(np.zeros(10))
