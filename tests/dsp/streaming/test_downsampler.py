import numpy as np
import pytest

from dsp.streaming.downsampler import Downsampler, ecg_downsampler


def tone(hz, rate_hz, seconds=1):
    return np.sin(2 * np.pi * hz * np.arange(round(seconds * rate_hz)) / rate_hz).astype(np.float32)


def downsampled(samples, from_hz, to_hz, size=10**6, held=False):
    downsampler, runs = Downsampler(from_hz, to_hz, held), []
    for first in range(0, len(samples), size):
        runs.append(downsampler.push(first, samples[first : first + size]))
    return np.concatenate([samples for _, samples in (*runs, downsampler.finish())])


@pytest.mark.parametrize("from_hz", [48_000, 44_100, 8000, 6250])
def test_the_band_is_kept_without_delay_or_aliases_however_the_blocks_are_cut(from_hz):
    samples = tone(700, from_hz) + tone(3100, from_hz)
    whole = downsampled(samples, from_hz, 4000)
    np.testing.assert_allclose(whole[20:-20], tone(700, 4000)[20:-20], atol=0.005)
    np.testing.assert_array_equal(downsampled(samples, from_hz, 4000, size=37), whole)


def test_what_is_missing_stays_missing_and_a_rail_stays_flat():
    samples = np.full(44_100, 0.7312, np.float32)
    samples[4410] = samples[22_050:26_460] = np.nan
    out = downsampled(samples, 44_100, 1000, size=1764)
    assert np.flatnonzero(np.isnan(out)).tolist() == [100, *range(500, 601)]
    assert set(out[~np.isnan(out)]) == {samples[0]}


def test_a_reference_keeps_its_values():
    assert set(downsampled(np.repeat(np.float32([900, 1450.5]), 2001), 2000, 1000, held=True)) == {900, 1450.5}


@pytest.mark.parametrize("from_hz", [48_000, 44_100, 2000])
def test_an_ecg_keeps_its_diagnostic_band(from_hz):
    _, out = ecg_downsampler(from_hz).push(0, tone(240, from_hz) + tone(800, from_hz))
    assert len(out) == 996
    np.testing.assert_allclose(out[4:], tone(240, 1000)[4:996], atol=0.005)
