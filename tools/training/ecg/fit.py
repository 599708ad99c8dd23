"""Fits the R-wave detector's two networks by dataset aggregation (DAgger; Ross, Gordon and Bagnell 2011).

The features depend on the detector's own earlier decisions. So each round runs the detector as it stands over new
clips, and learns from the situations that it got itself into, mistakes included.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import signal, special

from dsp.ecg.conditioning import RATE_HZ
from dsp.ecg.decision import FEATURE_ROW, NARROW, NETWORK, WIDE
from dsp.ecg.detector import RWaveDetector
from dsp.ecg.features import ALL_FEATURES, FIRST_PASS_FEATURES, Feature
from tools.training.ecg.faults import add_faults, block_ventricles, noise_only, other_lead, shrink_qrs
from tools.training.ecg.hearts import FS, Clip, log_uniform, qrs_height, random_heart

_CLIP_S = 40.0
_ROUNDS = (300, 600, 1500, 2500, 4000, 5000)  # clips in each
_RATE = 2.5e-3
_EASY = 7.0  # log-odds on the right side, beyond which only one example in `_THINNING` is kept, at that weight
_THINNING = 8
_EPOCHS = 10
_BATCH = 512
_DECAY = 0.02
_BEATLESS_S, _BEATLESS_WEIGHT = 2.0, 3.0  # a beat invented far from any other can hide an asystole
_ON_BEAT_S, _NEAR_BEAT_S = 0.08, 0.15

_Rows = tuple[np.ndarray, np.ndarray, np.ndarray]  # features, whether it is a beat, weight


def fit_networks(records: Sequence[Clip], seed: int, progress: Callable[[np.ndarray], None]) -> np.ndarray:
    """Fits both networks on synthetic ECGs and altered excerpts of `records`. `progress` sees each round's result."""
    rng = np.random.default_rng(seed)
    networks = _first_guess()
    learners = [Learner(rng, FIRST_PASS_FEATURES), Learner(rng, ALL_FEATURES)]
    rounds: list[list[_Rows]] = [[], []]
    for clips in _ROUNDS:
        found = [_label_rows(_random_clip(rng, records), networks) for _ in range(clips)]
        features, second, is_beat, weight = (np.concatenate(column) for column in zip(*found, strict=True))
        for second_pass, learner in enumerate(learners):
            chosen = second == second_pass
            rounds[second_pass] = [
                *rounds[second_pass][-3:],
                learner.thin(features[chosen, : learner.inputs], is_beat[chosen], weight[chosen]),
            ]
            learner.learn(*(np.concatenate(column) for column in zip(*rounds[second_pass], strict=True)))
            learner.store(networks[second_pass])
        progress(networks)
    return networks


def _first_guess() -> np.ndarray:
    """Networks that take for a beat whatever stands out from the last two seconds."""
    networks = np.zeros(2, NETWORK)
    networks["weights1"][:, Feature.LONG_LEVELS + 1, 0] = -1
    networks["bias1"][:, 0] = 2
    networks["weights2"][:, 0, 0] = 1
    networks["weights3"][:, 0] = 5
    networks["bias3"] = -8.5
    return networks


def _random_clip(rng: np.random.Generator, records: Sequence[Clip]) -> Clip:
    clip = _one_lead(rng, records)
    if rng.random() < 0.15:  # the lead is changed, or put on: what the detector has learned no longer holds
        other, cut = _one_lead(rng, records), rng.integers(1, len(clip.samples) // 2)
        samples = np.concatenate((other.samples[:cut] * log_uniform(rng, 0.2, 5), clip.samples[cut:]))
        if len(samples) == len(clip.samples):
            return Clip(samples, np.r_[other.beats_s[other.beats_s < cut / FS], clip.beats_s[clip.beats_s > cut / FS]])
    return clip


def _one_lead(rng: np.random.Generator, records: Sequence[Clip]) -> Clip:
    choice = rng.random()
    if choice < 0.08:
        return noise_only(rng, _CLIP_S)
    if choice < 0.5 or not records:
        clip = random_heart(rng, _CLIP_S if rng.random() < 0.85 else rng.uniform(4, 6))
        return clip if rng.random() < 0.04 else add_faults(rng, clip)
    record = records[int(rng.integers(len(records)))]
    count = round(_CLIP_S * FS)
    taken = round(count * log_uniform(rng, 0.8, 1.5) / 144) * 144  # lengths that the FFT likes
    start = rng.integers(len(record.samples) - taken)
    samples = signal.resample(record.samples[start : start + taken] - record.samples[start], count)
    if rng.random() < 0.5:
        samples = other_lead(rng, samples)
    height = qrs_height(samples)
    clip = Clip(samples / height, (record.beats_s - start / FS) * count / taken)
    if rng.random() < 0.25:
        clip = shrink_qrs(rng, clip)
    if rng.random() < 0.08:
        clip = block_ventricles(rng, clip)
    return clip if rng.random() < 0.4 else add_faults(rng, clip)


def _label_rows(clip: Clip, networks: np.ndarray) -> tuple[np.ndarray, ...]:
    """For every pass: its features, whether it was a second one, whether the candidate was a beat, and its weight."""
    rows = np.zeros(round(30 * _CLIP_S), FEATURE_ROW)
    detector = RWaveDetector(FS, networks=networks, rows=rows)
    detector.push(clip.samples)
    detector.finish()
    rows = rows[rows["features"].any(axis=1)]
    beats_s = clip.beats_s[(clip.beats_s > -0.02) & (clip.beats_s < len(clip.samples) / FS + 0.02)]
    distance_s = np.abs(rows["index"][:, None] / RATE_HZ - beats_s)
    # A beat is its nearest candidate, or any that is on it and about as high as the highest there.
    size = np.where(distance_s < _ON_BEAT_S, rows["size"][:, None], -np.inf)
    on_beat = size > size.max(axis=0, initial=-np.inf) - 0.4
    nearest = (distance_s == distance_s.min(axis=0, initial=np.inf)) & (distance_s < _NEAR_BEAT_S)
    is_beat = (on_beat | (nearest & ~on_beat.any(axis=0))).any(axis=1)
    invented = distance_s.min(axis=1, initial=np.inf) > _BEATLESS_S
    return rows["features"], rows["second"], is_beat, np.where(invented, _BEATLESS_WEIGHT, 1.0)


class Learner:
    """One network, trained by AdamW on the cross-entropy."""

    def __init__(self, rng: np.random.Generator, inputs: int, epochs: int = _EPOCHS, decay: float = _DECAY) -> None:
        self.inputs, self._epochs, self._decay = inputs, epochs, decay
        self._rng = rng
        self._values: list[np.ndarray] = []
        for rows, columns in ((inputs, WIDE), (WIDE, NARROW), (NARROW, 1)):
            self._values += [rng.normal(0, rows**-0.5, (rows, columns)).astype("f4"), np.zeros(columns, "f4")]

    def thin(self, features: np.ndarray, is_beat: np.ndarray, weight: np.ndarray) -> _Rows:
        easy = self._layers(features)[-1][:, 0] * np.where(is_beat, 1, -1) > _EASY
        kept = ~easy | (self._rng.random(len(easy)) < 1 / _THINNING)
        return features[kept], is_beat[kept].astype("f4"), (weight * np.where(easy, _THINNING, 1))[kept].astype("f4")

    def learn(self, features: np.ndarray, is_beat: np.ndarray, weight: np.ndarray) -> None:
        means, squares = ([np.zeros_like(value) for value in self._values] for _ in range(2))
        steps = max(1500, self._epochs * len(features) // _BATCH)
        for step in range(steps):
            batch = self._rng.integers(len(features), size=_BATCH)
            gradients = self._gradients(features[batch], is_beat[batch], weight[batch])
            pace = _RATE * min(step / 200, 1) * (1 - step / steps)
            for value, mean, square, gradient in zip(self._values, means, squares, gradients, strict=True):
                mean += 0.1 * (gradient - mean)
                square += 0.01 * (gradient * gradient + 1e-20 - square)
                value -= pace * (mean / (np.sqrt(square) + 1e-8) + self._decay * value)

    def store(self, network: np.void) -> None:
        weights1, network["bias1"], weights2, network["bias2"], weights3, bias3 = self._values
        network["weights1"][: self.inputs] = weights1
        network["weights2"], network["weights3"], network["bias3"] = weights2, weights3[:, 0], bias3[0]

    def _layers(self, features: np.ndarray) -> list[np.ndarray]:
        layers = [features]
        for k in (0, 2, 4):
            total = layers[-1] @ self._values[k] + self._values[k + 1]
            layers.append(np.maximum(total, 0) if k < 4 else total)
        return layers

    def _gradients(self, features: np.ndarray, is_beat: np.ndarray, weight: np.ndarray) -> list[np.ndarray]:
        *layers, logit = self._layers(features)
        # The bound keeps denormal numbers, which are slow, out of the sums.
        error = (special.expit(logit.clip(-25, 25)) - is_beat[:, None]) * weight[:, None] / len(logit)
        gradients: list[np.ndarray] = []
        for k in (2, 1, 0):
            gradients = [layers[k].T @ error, error.sum(axis=0), *gradients]
            if k:
                error = (error @ self._values[2 * k].T) * (layers[k] > 0)
        return gradients
