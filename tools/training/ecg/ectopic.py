"""ECGs whose ventricular beats are known: synthetic ones, and altered excerpts of recorded ones."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from tools.training.ecg.faults import add_faults, other_lead
from tools.training.ecg.hearts import FS, Clip, Complex, add_waves, atrial_waves, log_uniform, qrs_height

OTHER, VENTRICULAR, UNSCORED = 0, 1, -1


@dataclass
class TypedClip(Clip):
    """A clip with the type of each beat."""

    types: np.ndarray


def synthetic_clip(rng: np.random.Generator, duration_s: float, fibrillating: bool) -> TypedClip:
    """Sinus rhythm or atrial fibrillation, narrow or blocked, with early beats and tachycardias of either origin."""
    samples = np.zeros(round(duration_s * FS))
    rr_s = 60 / log_uniform(rng, 40, 190)
    usual = Complex(rng, rng.random() < 0.25, 1.0)
    foci = [Complex(rng, True, log_uniform(rng, 0.5, 3) * rng.choice([1, -1])) for _ in range(2)]
    p_width_s, p_height = rng.uniform(0.016, 0.03), log_uniform(rng, 0.03, 0.25) * rng.choice([1, -1])
    pr_s = rng.uniform(0.13, 0.24)
    if fibrillating:
        samples += atrial_waves(rng, len(samples))
    ectopy, atrial = rng.choice([0.0, 0.05, 0.25, 1.0], p=[0.3, 0.4, 0.2, 0.1]), rng.choice([0.0, 0.5, 1.0])
    breath_hz, arrhythmia, swing = rng.uniform(0.1, 0.6), rng.uniform(0, 0.4) ** 2 * min(rr_s, 1), rng.uniform(0, 0.3)
    coupling, sustained_at_s = rng.uniform(0.45, 0.9), rng.uniform(5, 3 * duration_s)
    # The conducted shape may change for a while: a bundle blocks, a pacemaker takes over, or the patient turns.
    conducted = [usual, Complex(rng, rng.random() < 0.7, log_uniform(rng, 0.5, 2) * rng.choice([1, -1]))]
    switching = rng.choice([0.0, 0.02, 0.1], p=[0.7, 0.2, 0.1]) if rr_s > 0.5 else 0.0
    beats: list[tuple[float, int]] = []

    def add_beat(at_s: float, shape: Complex, cycle_s: float) -> None:
        gain = 1 + swing * np.sin(2 * np.pi * breath_hz * at_s) + rng.normal(0, 0.04)
        add_waves(samples, at_s, shape.waves(cycle_s), gain)
        beats.append((at_s, OTHER if shape in conducted else VENTRICULAR))

    now_s = -rng.uniform(0, rr_s)
    while now_s < duration_s:
        if rng.random() < switching:
            usual = conducted[usual is conducted[0]]
        if not fibrillating:
            add_waves(samples, now_s - pr_s * min(rr_s / 0.7, 1) ** 0.5, [(0.0, p_height, p_width_s, p_width_s)])
        add_beat(now_s, usual, rr_s)
        step_s = rr_s * (1 + arrhythmia * np.sin(2 * np.pi * breath_hz * now_s) + rng.normal(0, 0.012))
        step_s = max(0.28, rr_s * np.exp(rng.normal(0, 0.22)) if fibrillating else step_s)
        if now_s > sustained_at_s or (rr_s > 0.38 and rng.random() < ectopy):
            shape = usual if rng.random() < 0.6 * atrial else foci[int(rng.random() < 0.2)]
            early_s, count = max(0.28, min(rr_s, 1.0) * coupling), 1 if rng.random() < 0.9 else rng.integers(2, 9)
            if now_s > sustained_at_s:
                early_s, count, sustained_at_s = min(rng.uniform(0.26, 0.58), 0.9 * rr_s), rng.integers(8, 150), np.inf
            for _ in range(count):
                now_s += early_s * rng.uniform(0.95, 1.07)
                add_beat(now_s, shape, 1.2 * early_s)
            step_s = max(0.35, rng.choice([2 * rr_s - early_s, rr_s, rr_s - early_s], p=[0.6, 0.35, 0.05]))
        now_s += step_s
    beats_s, types = np.array(beats).T
    return TypedClip(samples, beats_s, types.astype(int))


def altered_excerpt(rng: np.random.Generator, record: TypedClip, duration_s: float) -> TypedClip:
    """An excerpt as if of another lead and a slower or faster heart, with a QRS about 1 high."""
    count = round(duration_s * FS)
    taken = round(count * log_uniform(rng, 0.82, 1.25))
    start = rng.integers(len(record.samples) - taken)
    samples = np.interp(np.linspace(0, taken, count, endpoint=False), np.arange(taken), record.samples[start:][:taken])
    beats_s = (record.beats_s - start / FS) * count / taken
    inside = (beats_s > 0) & (beats_s < duration_s)
    clip = TypedClip(samples, beats_s[inside], record.types[inside])
    if rng.random() < 0.25:
        clip = _with_tachycardia(rng, clip)
    if rng.random() < 0.15:  # from some moment on, the lead sees the heart from another angle
        turned_at = rng.integers(count)
        turned = other_lead(rng, clip.samples)[turned_at:] * log_uniform(rng, 0.6, 1.6)
        clip.samples[turned_at:] = turned - turned[0] + clip.samples[turned_at]
    if rng.random() < 0.6:
        clip.samples = other_lead(rng, clip.samples)
    clip.samples /= qrs_height(clip.samples)
    return clip


def exercise_excerpt(rng: np.random.Generator, record: TypedClip, duration_s: float) -> TypedClip | None:
    """An excerpt that ends in a sudden conducted tachycardia with a changed QRS, as a lead shows after exercise.

    It is made of the excerpt's own slow, conducted beats. Where there are none, there is no excerpt.
    """
    count = round(duration_s * FS)
    start = rng.integers(len(record.samples) - count)
    samples, beats_s = record.samples[start:][:count], record.beats_s - start / FS
    inside = (beats_s > 0) & (beats_s < duration_s)
    samples, beats_s, types = samples / qrs_height(samples), beats_s[inside], record.types[inside]
    slow = np.diff(beats_s) > 0.6
    conducted_s = beats_s[np.r_[slow, False] & np.r_[False, slow] & (types == OTHER)]
    if not len(conducted_s) or len(beats_s) < 40:
        return None
    cycle_s, from_s = rng.uniform(0.33, 0.55), rng.choice(beats_s[20:-15])
    run_s = from_s + 0.6 + np.cumsum(cycle_s * rng.uniform(0.98, 1.02, 200))
    run_s = run_s[run_s < min(duration_s - 0.5, from_s + 35)]
    if len(run_s) < 5:
        return None
    run = other_lead(rng, _fast_beats(rng, samples, conducted_s, run_s), angles=(-1.2, 1.2), slow_gains=(0.8, 2))
    onset, end = round((from_s + 0.4) * FS), round((run_s[-1] + 0.4) * FS)
    samples = np.r_[samples[:onset], samples[onset] + run[onset:end] * log_uniform(rng, 0.5, 1.3)]
    before = beats_s <= from_s
    return TypedClip(
        other_lead(rng, samples) if rng.random() < 0.6 else samples,
        np.r_[beats_s[before], run_s],
        np.r_[types[before], np.full(len(run_s), OTHER)],
    )


def _fast_beats(rng: np.random.Generator, samples: np.ndarray, beats_s: np.ndarray, run_s: np.ndarray) -> np.ndarray:
    """Copies of these beats at the times `run_s`, with their P and T waves drawn closer to the QRS."""
    offsets_s = np.arange(-round(0.25 * FS), round(0.45 * FS)) / FS
    qrs_s = offsets_s.clip(-0.05, 0.06)
    taken_s = qrs_s + (offsets_s - qrs_s) * rng.uniform(1.1, 1.6)
    own = (taken_s > -0.28) & (taken_s < 0.48)  # further out lie the neighbours' waves
    run, times_s = np.zeros(len(samples)), np.arange(len(samples)) / FS
    for time_s in run_s:
        wave = _tapered(np.interp(rng.choice(beats_s) + taken_s[own], times_s, samples))
        run[round((time_s + offsets_s[own][0]) * FS) :][: len(wave)] += wave
    return run


def _tapered(wave: np.ndarray) -> np.ndarray:
    return (wave - np.linspace(wave[0], wave[-1], len(wave))) * signal.windows.tukey(len(wave), 0.15)


def with_faults(rng: np.random.Generator, clip: TypedClip) -> TypedClip:
    """The clip with noise and faults."""
    spoiled = add_faults(rng, clip)
    return TypedClip(spoiled.samples, spoiled.beats_s, clip.types[np.isin(clip.beats_s, spoiled.beats_s)])


def _with_tachycardia(rng: np.random.Generator, clip: TypedClip) -> TypedClip:
    """Replaces a stretch by a fast run of one of the clip's own beats, a ventricular one as a rule."""
    kind = VENTRICULAR if rng.random() < 0.75 else OTHER
    alone = np.r_[np.diff(clip.beats_s) > 0.55, False] & (clip.beats_s > 0.2) & (clip.types == kind)
    if not alone.any() or len(clip.beats_s) < 30:
        return clip
    at, before = round(rng.choice(clip.beats_s[alone]) * FS), round(0.12 * FS)
    wave = _tapered(clip.samples[at - before : at + round(0.42 * FS)])
    cycle_s, from_s = rng.uniform(0.3, 0.58), rng.choice(clip.beats_s[10:-10])
    run_s = from_s + np.cumsum(cycle_s * rng.uniform(0.96, 1.04, round(log_uniform(rng, 4, 100))))
    run_s = run_s[run_s < clip.beats_s[-3] - 0.7]
    if not len(run_s):
        return clip
    until_s = clip.beats_s[clip.beats_s > run_s[-1] + 0.6][0]
    start, stop = round((from_s + 0.25) * FS), round((until_s - 0.25) * FS)
    samples = clip.samples.copy()
    samples[start:stop] = np.linspace(samples[start], samples[stop], stop - start) + rng.normal(0, 0.008, stop - start)
    for time_s in run_s:
        samples[round(time_s * FS) - before :][: len(wave)] += wave * rng.uniform(0.85, 1.15)
    kept = (clip.beats_s <= from_s) | (clip.beats_s >= until_s)
    beats_s, types = np.r_[clip.beats_s[kept], run_s], np.r_[clip.types[kept], np.full(len(run_s), kind)]
    return TypedClip(samples, np.sort(beats_s), types[np.argsort(beats_s)])
