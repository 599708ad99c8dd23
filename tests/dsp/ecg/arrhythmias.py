"""Plain synthetic arrhythmias, which are not those that the weights were fitted on."""

import numpy as np

from tests.dsp.ecg.synthetic import NORMAL, WIDE, ecg

FS = 500


def pattern(letters, fs=FS, usual=NORMAL, p_mv=0.12):
    """A beat for each letter: `N` on time at 75 bpm, `A` early, `V` early and wide, and `L` wide but hardly early."""
    cycles_s = [{"N": 0.8, "A": 0.5, "V": 0.45, "L": 0.8}[letter] for letter in letters]
    pauses_s = [0.35 * (pair == "VN") for pair in map(str.__add__, "N" + letters, letters)]
    beats_s, wide = np.cumsum(np.add(cycles_s, pauses_s)), np.isin(list(letters), ["V", "L"])
    duration_s = beats_s[-1] + 0.7
    conducted = ecg(beats_s[~wide], duration_s, fs, usual, p_mv=p_mv)
    qrs = WIDE if usual == NORMAL else [(1.15 * at_s, -1.2 * mv) for at_s, mv in WIDE]
    t_mv = 0.5 if usual == NORMAL else -0.5
    return conducted + ecg(beats_s[wide], duration_s, fs, qrs, t_mv, p_mv=0, rr_s=0.6, noise_mv=0)


def atrial_fibrillation(duration_s, fs=FS, rr_s=0.65):
    beats_s = np.cumsum(rr_s * np.random.default_rng(1).uniform(0.6, 1.4, round(2 * duration_s / rr_s)))
    time_s = np.arange(round(duration_s * fs)) / fs
    waves = 0.04 * np.sin(2 * np.pi * 6.3 * time_s + 3 * np.sin(2.1 * time_s))
    return ecg(beats_s[beats_s < duration_s - 0.4], duration_s, fs, p_mv=0, rr_s=rr_s) + waves


def sinus_arrhythmia(duration_s):
    """Between 52 and 92 bpm with each breath."""
    beats_s = [0.5]
    while beats_s[-1] < duration_s - 1.7:
        beats_s.append(beats_s[-1] + 0.9 + 0.25 * np.sin(2 * np.pi * 0.22 * beats_s[-1]))
    return ecg(beats_s, duration_s, FS)
