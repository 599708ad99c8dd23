"""Synthetic auscultations whose cycles are known, so that a test need not wait for the segmenter."""

import numpy as np
from scipy.signal import butter, sosfilt

from models.screening.auscultation import BEAT, CYCLE, RATE_HZ, Auscultation

EDGES_S = np.array([0, 0.1, 0.3, 0.38, 0.8])


def heart(seed=0, murmur=None, cycles=8, noise=0.01):
    """`murmur` is `systolic`, `diastolic` or None."""
    rng = np.random.default_rng(seed)
    t = np.arange(round((cycles + 0.5) * EDGES_S[-1] * RATE_HZ)) / RATE_HZ
    phase_s = t % EDGES_S[-1]
    sound = rng.normal(0, noise, len(t))
    for centre_s, width_s, pitch_hz in ((0.05, 0.015, 45), (0.05, 0.008, 110), (0.34, 0.008, 90)):
        sound += np.exp(-0.5 * ((phase_s - centre_s) / width_s) ** 2) * np.sin(2 * np.pi * pitch_hz * phase_s)
    if murmur:
        start_s, end_s = EDGES_S[1:3] if murmur == "systolic" else EDGES_S[3:]
        hiss = sosfilt(butter(2, (100, 350), "bandpass", fs=RATE_HZ, output="sos"), rng.normal(0, 0.4, len(t)))
        sound += hiss * ((phase_s > start_s) & (phase_s < end_s))
    rows = np.array([(*(EDGES_S + k * EDGES_S[-1]), True) for k in range(cycles)], CYCLE)
    return Auscultation(sound.astype(np.float32), RATE_HZ, rows, np.empty(0, BEAT))
