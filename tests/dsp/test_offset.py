import numpy as np
import pytest

from dsp.offset import estimate_offset_s


def beats(rr_s, variation_s, offset_s):
    random = np.random.default_rng(1)
    r_s = np.cumsum(random.normal(rr_s, variation_s, 20))
    return r_s, r_s + 0.07 + offset_s + random.normal(0, 0.004, 20)


@pytest.mark.parametrize("rr_s", [0.45, 0.9])
@pytest.mark.parametrize("offset_s", [-0.6, -0.1, 0.0, 0.25, 0.8])
def test_a_varying_rhythm_gives_the_offset_even_beyond_a_beat(rr_s, offset_s):
    assert estimate_offset_s(*beats(rr_s, 0.025, offset_s)) == pytest.approx(offset_s, abs=0.005)


def test_a_paced_rhythm_gives_the_smallest_offset():
    assert estimate_offset_s(*beats(0.6, 0.0, -0.15)) == pytest.approx(-0.15, abs=0.005)


def test_a_few_missed_and_false_sounds_change_nothing():
    r_s, s1_s = beats(0.8, 0.03, 0.2)
    s1_s = np.sort(np.concatenate((np.delete(s1_s, [3, 9, 10]), s1_s[:5] + 0.3)))
    assert estimate_offset_s(r_s, s1_s) == pytest.approx(0.2, abs=0.005)


def test_there_is_no_estimate_from_few_beats_or_from_noise():
    r_s, s1_s = beats(0.8, 0.03, 0.2)
    assert estimate_offset_s(r_s[:5], s1_s[:5]) is None
    assert estimate_offset_s(r_s, np.empty(0)) is None
    assert estimate_offset_s(r_s, np.sort(np.random.default_rng(0).uniform(0, 16, 30))) is None
