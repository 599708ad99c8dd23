"""The vector kernels of the first stage, against plain NumPy."""

import numpy as np
import pytest

from dsp.ecg import conditioning
from dsp.ecg.conditioning import BATCH, BUFFER, CONDITIONER, HISTORY, RATE_HZ
from tests.dsp.kernels import compiled, random_buffer, record

condition = compiled(conditioning.condition)


@pytest.mark.parametrize("fs", [100, 360, 1000])
def test_the_slope_is_a_polyphase_fir_filter_of_the_differences(fs):
    samples = np.random.default_rng(fs).normal(size=2 * fs).astype(np.float32)
    states, buffer, taps = np.zeros(1, CONDITIONER), record(BUFFER), conditioning.design_taps(fs)
    conditioning.start_conditioner(states, fs)
    steps = conditioning.new_steps(taps)
    for piece in np.array_split(samples, 7):
        condition(states[0], buffer, taps, steps, piece)

    width, ahead = taps.shape[1], conditioning.look_ahead(fs)
    whole, fraction = np.divmod(np.arange(buffer["end"]) * states["stride"][0] / 2**32, 1)
    differences = np.r_[np.full(width + 1, np.nan), np.diff(samples)]
    windows = differences[whole.astype(int)[:, None] + ahead + 1 + np.arange(width)]
    expected = (windows * taps[np.floor(fraction * (len(taps) - 1) + 0.5).astype(int)]).sum(axis=1)
    assert len(expected) > 1.9 * RATE_HZ
    np.testing.assert_allclose(buffer["slope"][: len(expected)], np.nan_to_num(expected), atol=1e-5)


def test_making_room_keeps_the_history():
    end = HISTORY + BATCH - 3
    buffer = random_buffer(0, end)
    buffer["band"][:end], buffer["flags"][:end] = np.arange(end), np.arange(end) % 7
    expected = {name: buffer[name][end - HISTORY : end].copy() for name in ("slope", "band", "envelope", "flags")}
    compiled(conditioning.make_room)(buffer, 10)
    assert buffer["first"] == end - HISTORY
    for name, kept in expected.items():
        np.testing.assert_array_equal(buffer[name][:HISTORY], kept)
    assert not buffer["flags"][HISTORY:].any()
