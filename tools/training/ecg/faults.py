"""Synthetic ECG noise and faults. No recorded noise is fitted on, so the noise stress test stays a fair one."""

import numpy as np
from scipy import signal

from tools.training.ecg.hearts import FS, Clip, add_waves, log_uniform


def coloured_noise(rng: np.random.Generator, count: int, exponent: float, low_hz: float, high_hz: float) -> np.ndarray:
    """Gaussian noise of unit power, whose power goes with frequency to the `exponent` inside the band."""
    hz = np.maximum(np.fft.rfftfreq(count, 1 / FS), 0.02)
    gain = hz ** (exponent / 2) / np.sqrt((1 + (low_hz / hz) ** 4) * (1 + (hz / high_hz) ** 4))
    noise = np.fft.irfft(gain * (rng.normal(size=len(hz)) + 1j * rng.normal(size=len(hz))), count)
    return noise / noise.std()


def random_noise(rng: np.random.Generator, count: int) -> np.ndarray:
    """Noise of unit size in the QRS band: muscle, two kinds of electrode motion, any colour, or a narrow band."""
    kind = rng.choice(5, p=[0.22, 0.2, 0.23, 0.27, 0.08])
    if kind == 0:
        noise = coloured_noise(rng, count, rng.uniform(-1, 0.5), rng.uniform(2, 25), rng.uniform(30, 150))
    elif kind == 1:
        noise = coloured_noise(rng, count, rng.uniform(-2, 0), rng.uniform(0.5, 3), rng.uniform(4, 14))
    elif kind == 2:
        kicks = rng.normal(size=count) * (rng.random(count) < log_uniform(rng, 1, 15) / FS)
        noise = signal.lfilter([1], [1, -np.exp(-1 / (FS * log_uniform(rng, 0.04, 1)))], kicks)
        noise = signal.lfilter(*signal.butter(2, log_uniform(rng, 4, 20), fs=FS), noise)
        noise += noise.std() * rng.uniform(0.1, 0.7) * coloured_noise(rng, count, -2, 1, 15)
    elif kind == 3:
        noise = coloured_noise(rng, count, rng.uniform(-3, 1), log_uniform(rng, 0.05, 10), log_uniform(rng, 10, 180))
    else:
        centre_hz = log_uniform(rng, 5, 45)
        band_hz = centre_hz * np.array([1, 1 + log_uniform(rng, 0.01, 0.8)])
        noise = signal.lfilter(*signal.butter(2, band_hz, "bandpass", fs=FS), rng.normal(size=count))
    if kind == 0 and rng.random() < 0.25:  # with heavy tails
        noise *= np.exp(rng.normal(0, rng.uniform(0.3, 0.9), count))
    if rng.random() < 0.5:  # it waxes and wanes
        noise *= np.exp(rng.uniform(0.1, 0.7) * coloured_noise(rng, count, 0, 0.02, log_uniform(rng, 0.1, 2)))
    in_band = signal.lfilter(*signal.butter(2, (5, 30), "bandpass", fs=FS), noise).std()
    return noise / max(in_band, noise.std() / 8, 1e-9)


def other_lead(
    rng: np.random.Generator,
    samples: np.ndarray,
    angles: tuple[float, float] = (0, 2 * np.pi),
    slow_gains: tuple[float, float] = (0.5, 3),
) -> np.ndarray:
    """A recorded ECG with other shapes: its phase turned, and its slow waves raised or lowered against its QRS."""
    turned = np.real(signal.hilbert(samples - samples.mean()) * np.exp(1j * rng.uniform(*angles)))
    slow = signal.filtfilt(*signal.butter(2, rng.uniform(3, 10), fs=FS), turned)
    return turned + (log_uniform(rng, *slow_gains) - 1) * slow


def shrink_qrs(rng: np.random.Generator, clip: Clip) -> Clip:
    """Lowers and blunts every QRS against its P and T waves and the noise, as a lead across its axis does."""
    pulses = np.zeros(len(clip.samples))
    at = np.round(clip.beats_s * FS).astype(int)
    pulses[at[(at >= 0) & (at < len(pulses))]] = 1
    inside = np.minimum(np.convolve(pulses, signal.windows.tukey(round(0.17 * FS) | 1), "same"), 1)
    slow, blunt = (signal.filtfilt(*signal.butter(2, hz, fs=FS), clip.samples) for hz in (1, rng.uniform(10, 40)))
    gain = rng.uniform(0.25, 0.6)
    return Clip((clip.samples + inside * (slow + gain * (blunt - slow) - clip.samples)) / gain, clip.beats_s)


def block_ventricles(rng: np.random.Generator, clip: Clip) -> Clip:
    """Simulates AV block: cuts the QRS and T out of a run of recorded beats, and leaves their P waves."""
    span = _span(rng, len(clip.samples), 1, 40)
    steps, beats_s = np.diff(clip.samples, prepend=clip.samples[0]), clip.beats_s
    kept = np.ones(len(beats_s), bool)
    for i in np.flatnonzero((beats_s[:-1] > span.start / FS + 0.1) & (beats_s[:-1] < min(span.stop, len(steps)) / FS)):
        end_s = max(beats_s[i] + 0.45, beats_s[i + 1] - 0.3)
        steps[round((beats_s[i] - 0.09) * FS) : round(min(end_s, beats_s[i + 1] - 0.09) * FS)] = 0
        kept[i] = False
    return Clip(np.cumsum(steps) + rng.normal(0, 0.005, len(steps)), beats_s[kept])


def add_faults(rng: np.random.Generator, clip: Clip) -> Clip:
    """Adds noise and faults to an ECG whose QRS is about 1 high."""
    samples, beats_s, count = clip.samples.copy(), clip.beats_s, len(clip.samples)
    if rng.random() < 0.12:
        samples[rng.integers(count) :] *= log_uniform(rng, 0.07, 14)
    samples += log_uniform(rng, 0.001, 0.02) * coloured_noise(rng, count, rng.uniform(-1.5, 0), 0.5, 100)
    samples += log_uniform(rng, 0.01, 1) * coloured_noise(rng, count, -2, 0.05, rng.uniform(0.3, 1.2))
    for _ in range(rng.choice(3, p=[0.3, 0.5, 0.2])):
        span = _span(rng, count, 0.5, 30) if rng.random() < 0.45 else slice(None)
        samples[span] += log_uniform(rng, 0.01, 0.28) * random_noise(rng, count)[span]
    if rng.random() < 0.06:  # the lead comes off, and picks up noise of any size
        span = _span(rng, count, 3, 60)
        samples[span] = log_uniform(rng, 0.003, 3) * random_noise(rng, count)[span]
        beats_s = _outside(beats_s, span)
    if rng.random() < 0.25:
        for _ in range(rng.integers(1, 6)):
            _add_artefact(rng, samples, int(rng.integers(count)))
    if rng.random() < 0.15:
        _add_artefact(rng, samples, int(rng.integers(1, 12)))
    if rng.random() < 0.2:
        samples = signal.lfilter(*signal.butter(2, rng.uniform(18, 45), fs=FS), samples)
    if rng.random() < 0.15:
        samples = signal.lfilter(*signal.butter(1, log_uniform(rng, 0.5, 6), "highpass", fs=FS), samples)
    if rng.random() < 0.04:
        samples = np.minimum(samples, np.quantile(samples, rng.uniform(0.9, 0.99)))
    if rng.random() < 0.1:
        quantum = log_uniform(rng, 0.005, 0.05)
        samples = np.round(samples / quantum) * quantum
    if rng.random() < 0.12:
        span = _span(rng, count, 0.003, 8)
        samples[span] = np.nan if rng.random() < 0.6 else samples[span.start] + rng.choice([0, 10])
        beats_s = _outside(beats_s, span)
    return Clip(samples, beats_s)


def noise_only(rng: np.random.Generator, duration_s: float) -> Clip:
    """A clip of noise that holds no beat."""
    samples = random_noise(rng, round(duration_s * FS))
    if rng.random() < 0.15:
        _add_artefact(rng, samples, int(rng.integers(1, len(samples))))
    if rng.random() < 0.15:  # down to a converter whose last bit flickers now and then
        samples = np.round(samples / samples.std() * log_uniform(rng, 0.13, 2))
    return Clip(samples, np.empty(0))


def _add_artefact(rng: np.random.Generator, samples: np.ndarray, at: int) -> None:
    height = rng.choice([1, -1]) * (log_uniform(rng, 0.3, 4) if rng.random() < 0.7 else log_uniform(rng, 4, 1000))
    if rng.random() < 0.35:
        width_s = log_uniform(rng, 0.001, 0.008)
        add_waves(samples, at / FS, [(0.0, height, width_s, width_s)])
    else:  # a step that decays, or stays
        time_s = np.arange(len(samples) - at) / FS
        rise = 1 - np.exp(-time_s / log_uniform(rng, 0.001, 0.03))
        samples[at:] += height * rise * np.exp(-time_s / log_uniform(rng, 0.05, 100))


def _span(rng: np.random.Generator, count: int, shortest_s: float, longest_s: float) -> slice:
    start = int(rng.integers(count))
    return slice(start, start + round(log_uniform(rng, shortest_s, longest_s) * FS))


def _outside(beats_s: np.ndarray, span: slice) -> np.ndarray:
    return beats_s[(beats_s < span.start / FS + 0.01) | (beats_s > span.stop / FS - 0.01)]
