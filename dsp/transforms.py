"""Time-frequency pictures of short windows."""

from functools import lru_cache

import numpy as np
from scipy import fft


def stockwell(windows: np.ndarray, fs: float, band_hz: tuple[float, float], step: int = 1) -> np.ndarray:
    """The complex S-transform (Stockwell, Mansinha and Lowe 1996) along the last axis, as `(..., frequency, time)`.

    There is a row for each multiple of `fs / length` in `band_hz`, and a column for every `step`-th sample.
    A cosine of amplitude 1 has magnitude 1/2 in its own row.
    """
    length = windows.shape[-1]
    shifted, gaussians = _voices(length, fs, band_hz)
    return fft.ifft(fft.fft(windows)[..., shifted] * gaussians.astype(windows.dtype))[..., ::step]


@lru_cache
def _voices(length: int, fs: float, band_hz: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
    bins = np.arange(1, length // 2 + 1)
    bins = bins[(bins * fs >= band_hz[0] * length) & (bins * fs <= band_hz[1] * length)][:, None]
    offsets = fft.fftfreq(length, 1 / length)
    return (bins + np.arange(length)) % length, np.exp(-2 * (np.pi * offsets / bins) ** 2)
