"""Synthetic ECGs with known beats: a far wider range of leads, shapes and rhythms than any one database holds."""

from dataclasses import dataclass

import numpy as np

FS = 360.0
Wave = tuple[float, float, float, float]  # centre_s, height, and the widths of the rise and the fall in seconds


@dataclass
class Clip:
    """A stretch of one ECG lead, and the true times of its beats."""

    samples: np.ndarray  # at FS
    beats_s: np.ndarray


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """A random number whose logarithm is uniform between those of `low` and `high`."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def qrs_height(samples: np.ndarray) -> np.floating:
    """The usual height of a QRS: the median range of each 2 s. The samples must fill a whole number of those."""
    return np.median(np.ptp(samples.reshape(-1, round(2 * FS)), axis=1))


def add_waves(samples: np.ndarray, at_s: float, waves: list[Wave], gain: float = 1.0, fs: float = FS) -> None:
    """Adds asymmetric Gaussian waves to `samples` around an instant."""
    for centre_s, height, rise_s, fall_s in waves:
        start = max(0, int((at_s + centre_s - 4.5 * rise_s) * fs))
        end = min(len(samples), int((at_s + centre_s + 4.5 * fall_s) * fs) + 1)
        if start < end:
            time_s = np.arange(start, end) / fs - at_s - centre_s
            samples[start:end] += gain * height * np.exp(-0.5 * (time_s / np.where(time_s < 0, rise_s, fall_s)) ** 2)


class Complex:
    """One shape of QRS and T."""

    def __init__(self, rng: np.random.Generator, wide: bool, gain: float) -> None:
        self.duration_s = rng.uniform(0.11, 0.21) if wide else rng.uniform(0.05, 0.11)
        heights = [
            [-rng.uniform(0, 0.25), 1, -rng.uniform(0, 0.5)],  # qRs
            [-rng.uniform(0, 0.1), rng.uniform(0.4, 1), -rng.uniform(0.5, 1)],  # RS
            [rng.uniform(0, 0.4), -1, rng.uniform(-0.3, 0.3)],  # rS and QS
            [rng.uniform(0.3, 1), rng.uniform(-1, 0.5), rng.uniform(0.3, 1)],  # rSR' and notched
            list(rng.uniform(-1, 1, 4)),  # fragmented
        ][rng.choice(5, p=[0.3, 0.25, 0.25, 0.13, 0.07])]
        spacing_s = self.duration_s / (len(heights) + 0.6)
        centres_s = (np.arange(len(heights)) + rng.uniform(-0.2, 0.2, len(heights))) * spacing_s
        centres_s -= np.average(centres_s, weights=np.square(heights))
        blur = rng.uniform(0.8, 1.3)
        scale = gain / np.abs(heights).max()
        self.qrs: list[Wave] = [
            (
                centre_s,
                scale * height,
                spacing_s * blur * rng.uniform(0.3, 0.65),
                spacing_s * blur * rng.uniform(0.3, 0.65),
            )
            for centre_s, height in zip(centres_s, heights, strict=True)
        ]
        if wide and rng.random() < 0.2:  # a pacemaker's pulse
            self.qrs.append((centres_s[0] - spacing_s, gain * rng.uniform(-2, 2), 0.002, 0.002))
        opposite = -np.sign(sum(heights)) if wide else rng.choice([1, -1], p=[0.75, 0.25])
        self._t_height = gain * opposite * (rng.uniform(0.7, 3) if rng.random() < 0.18 else rng.uniform(0.03, 0.6))
        self._t_peak_s = rng.uniform(0.21, 0.34) + 0.03 * wide
        self._t_width_s = rng.uniform(0.028, 0.06)
        self._t_skew = rng.uniform(1.0, 1.8)
        self._st_height = gain * rng.normal(0, 0.07)

    def waves(self, rr_s: float) -> list[Wave]:
        stretch = np.sqrt(min(rr_s, 1.5))  # Bazett: the QT interval follows the root of the RR interval
        peak_s, width_s = max(self._t_peak_s * stretch, 0.9 * self.duration_s), self._t_width_s * stretch**0.7
        st = (self.duration_s * 0.7, self._st_height, 0.02, 0.07 * stretch)
        return [*self.qrs, st, (peak_s, self._t_height, width_s * self._t_skew, width_s)]


def random_heart(rng: np.random.Generator, duration_s: float) -> Clip:
    """A clean ECG whose usual QRS is about 1 high."""
    samples = np.zeros(round(duration_s * FS))
    rr_s = 60 / (log_uniform(rng, 28, 260) if rng.random() < 0.5 else rng.uniform(50, 180))
    usual = Complex(rng, rng.random() < 0.3 and rr_s > 0.27, 1.0)
    ectopics = [Complex(rng, rng.random() < 0.85, log_uniform(rng, 0.4, 3) * rng.choice([1, -1])) for _ in range(2)]
    p_width_s, p_height, pr_s = rng.uniform(0.014, 0.03), log_uniform(rng, 0.03, 0.3), rng.uniform(0.12, 0.24)
    if rng.random() < 0.2:  # a lead across the QRS's axis, in which the P wave can be as steep
        p_width_s, p_height = rng.uniform(0.014, 0.024), rng.uniform(0.25, 0.7)
    p_height *= rng.choice([1, -1])
    p_wave = [(0.0, p_height, p_width_s, p_width_s), (0.04, p_height * rng.uniform(-0.6, 0.5), 0.018, 0.018)]
    fibrillating = rng.random() < 0.15
    if fibrillating:
        samples += atrial_waves(rng, len(samples))
    ectopy = rng.choice([0.0, 0.05, 0.25, 1.0], p=[0.5, 0.25, 0.15, 0.1]) if rr_s > 0.4 else 0.0
    blocked = rng.choice([0.0, 0.1, 0.5], p=[0.88, 0.08, 0.04]) if rr_s > 0.45 else 0.0
    pause_from_s = rng.uniform(-5, duration_s) if rng.random() < 0.2 else np.inf
    pause_until_s, atria_go_on = pause_from_s + log_uniform(rng, 2, 60), rng.random() < 0.7
    breath_hz, arrhythmia, swing = rng.uniform(0.1, 0.6), rng.uniform(0, 0.4) ** 2 * min(rr_s, 1), rng.uniform(0, 0.25)
    drift, coupling = rng.normal(0, 0.005), rng.uniform(0.45, 0.85)

    beats_s: list[float] = []
    now_s = -rng.uniform(0, rr_s)
    while now_s < duration_s + 0.3:
        breath = np.sin(2 * np.pi * breath_hz * now_s)
        rr_s = min(max(rr_s * (1 + drift * rr_s), 0.23), 2.2)
        step_s = rr_s * (
            np.exp(rng.normal(0, 0.25)) if fibrillating else 1 + arrhythmia * breath + rng.normal(0, 0.012)
        )
        step_s = max(step_s, min(rr_s, 0.28))
        paused = pause_from_s < now_s < pause_until_s
        if not fibrillating and (atria_go_on or not paused):
            add_waves(samples, now_s - pr_s * min(rr_s / 0.7, 1) ** 0.5, p_wave, 1 + rng.normal(0, 0.08))
        if not paused and rng.random() >= blocked:
            shape = ectopics[1] if rng.random() < ectopy / 10 else usual  # late ectopic and fusion beats
            add_waves(samples, now_s, shape.waves(rr_s), 1 + swing * breath + rng.normal(0, 0.03))
            beats_s.append(now_s)
            if rng.random() < ectopy:
                shape = (usual, ectopics[0], ectopics[1])[rng.choice(3, p=[0.25, 0.6, 0.15])]
                early_s = max(0.28, min(rr_s, 1.0) * coupling * rng.uniform(0.9, 1.1))
                for _ in range(1 if rng.random() < 0.88 else rng.integers(2, 12)):
                    now_s += early_s * rng.uniform(0.95, 1.1)
                    waves = shape.waves(0.5 * (early_s + min(rr_s, 1.5 * early_s)))
                    add_waves(samples, now_s, waves, rng.uniform(0.85, 1.15))
                    beats_s.append(now_s)
                step_s = max(0.35, rng.choice([2 * rr_s - early_s, rr_s, rr_s - early_s], p=[0.6, 0.3, 0.1]))
        now_s += step_s
    return Clip(samples, np.array(beats_s))


def atrial_waves(rng: np.random.Generator, count: int) -> np.ndarray:
    """Flutter or fibrillation: a sawtooth of 4 to 8 Hz, steady or wandering."""
    phase = np.cumsum(2 * np.pi * rng.uniform(4, 8) / FS + rng.normal(0, rng.uniform(0, 0.06), count))
    return log_uniform(rng, 0.01, 0.15) * (np.sin(phase) + np.sin(2 * phase) / 3 + np.sin(3 * phase) / 8)
