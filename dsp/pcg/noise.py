"""Synthetic noise for S1 windows, from which a model learns which parts of S1 a noisy room leaves alone."""

import numpy as np
from scipy import fft

from dsp.pcg.channel import BAND_HZ, RATE_HZ

# Against the window's own RMS. A window is a few decibels louder than the whole sound, so this reaches noise that is
# 5 dB below the whole.
_LEVELS_DB = (-22.0, -8.0)
_PITCHES_HZ = (30.0, 260.0)  # from rumble to a voice
_WIDTHS = (0.15, 1.5)  # in the log of frequency: from a hum to a hiss


def with_noise(cuts: np.ndarray) -> np.ndarray:
    """The cuts, each with band-limited Gaussian noise of a random pitch, width and level added."""
    random, count = np.random.default_rng(0), (len(cuts), 1)  # seeded, so that the same beats give the same model

    def log_uniform(bounds: tuple[float, float]) -> np.ndarray:
        return random.uniform(np.log(bounds[0]), np.log(bounds[1]), count)

    frequencies_hz = np.maximum(fft.rfftfreq(cuts.shape[1], 1 / RATE_HZ), 1e-3)
    pitch, width = log_uniform(_PITCHES_HZ), np.exp(log_uniform(_WIDTHS))
    band_pass = ((1 + (BAND_HZ[0] / frequencies_hz) ** 4) * (1 + (frequencies_hz / BAND_HZ[1]) ** 4)) ** -0.5
    spectrum = band_pass * np.exp(-0.5 * ((np.log(frequencies_hz) - pitch) / width) ** 2)
    noise = fft.irfft(spectrum * np.exp(2j * np.pi * random.random(spectrum.shape)), cuts.shape[1])
    level = cuts.std(axis=1, keepdims=True, dtype=float) * 10 ** (random.uniform(*_LEVELS_DB, count) / 20)
    return (cuts + noise * level / noise.std(axis=1, keepdims=True)).astype(np.float32)
