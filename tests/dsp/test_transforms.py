import numpy as np

from dsp.align import align
from dsp.transforms import stockwell

TIME_S = np.arange(200) / 1000


def test_stockwell_matches_its_defining_integral():
    window = np.random.default_rng(0).normal(size=200)
    apart_s = (TIME_S[:, None] - TIME_S + 0.1) % 0.2 - 0.1
    for row, hz in zip(stockwell(window, 1000, (50, 150)), range(50, 151, 5), strict=True):
        gaussian = hz / np.sqrt(2 * np.pi) * np.exp(-((apart_s * hz) ** 2) / 2)
        np.testing.assert_allclose(row, gaussian @ (window * np.exp(-2j * np.pi * hz * TIME_S)) / 1000, atol=1e-5)


def test_stockwell_of_a_cosine_is_half_its_amplitude_in_its_row():
    picture = np.abs(stockwell(3 * np.cos(2 * np.pi * 60 * TIME_S), 1000, (20, 250), step=2))
    assert picture.shape == (47, 100)
    np.testing.assert_allclose(picture[(60 - 20) // 5], 1.5)


def test_align_undoes_a_shift():
    burst = np.exp(-(((np.arange(300) - 150) / 15) ** 2)) * np.sin(np.arange(300) / 3)
    cuts = np.array([burst[25 + shift : 275 + shift] for shift in (-20, 0, 7)])
    np.testing.assert_array_equal(align(cuts, burst[50:250]), [burst[50:250]] * 3)
