"""The sound-only segmenter on recordings that it was not trained on, on another stethoscope, and on noise."""

import argparse
import time
from collections import defaultdict
from itertools import pairwise
from pathlib import Path

import numpy as np
import wfdb
from rich.console import Console
from rich.table import Table

from dsp.segmentation.emissions import Network
from dsp.segmentation.states import S1, S2
from dsp.sound.channel import RATE_HZ
from models.segmenter import SHIPPED, SoundSegmenter, load_weights
from tools.evaluation.data import dataset
from tools.evaluation.heart_sounds import PARTS, UNKNOWN, Recording, band_of, recordings
from tools.evaluation.scoring import Score, match_events, score_events
from tools.training import noises

_S1_AFTER_R_S = 0.05  # the middle of the 20-80 ms at which S1 peaks in SensSmartTech
_EDGE_S = 0.3  # a beat this close to an end of the recording may lack its R wave or its sound
_RATE_EDGES_BPM = (0, 90, 120, 200)
_NOISE_MINUTES = 60


def segment(band: np.ndarray, weights: Network | None = None) -> np.ndarray:
    segmenter = SoundSegmenter(weights)
    return np.concatenate((segmenter.push(band), segmenter.finish()))


def centres_s(sounds: np.ndarray, kind: int) -> np.ndarray:
    return ((sounds["start_s"] + sounds["end_s"]) / 2)[sounds["kind"] == kind]


def score(recording: Recording, sounds: np.ndarray, kind: int, tolerance_s: float) -> Score:
    """A sound without a partner is false, unless it lies where nothing is annotated."""
    reference_s, found_s = recording.centres_s(S1 if kind == 1 else S2), centres_s(sounds, kind)
    matched = match_events(reference_s, found_s, tolerance_s)[1]
    false = int((recording.states_at(np.delete(found_s, matched)) != UNKNOWN).sum())
    return Score(len(matched), false, len(reference_s) - len(matched))


def annotated_table(chosen: list[Recording], weights: Network) -> Table:
    groups = defaultdict(list)
    for recording in chosen:
        sounds = segment(recording.band, weights)
        scores = [score(recording, sounds, kind, tolerance_s) for tolerance_s in (0.1, 0.06) for kind in (1, 2)]
        for name in ["CirCor"] if recording.population == "CirCor" else ["CinC", f"CinC {recording.population}"]:
            groups[name].append(scores)
    table = Table("Set", "Records", "F1", "Sensitivity", "Precision", "F1 S1", "F1 S2", "F1 60 ms")
    for name, rows in sorted(groups.items()):
        s1, s2, close_s1, close_s2 = (sum(column, Score()) for column in zip(*rows, strict=True))
        both = s1 + s2
        figures = (both.f1, both.sensitivity, both.precision, s1.f1, s2.f1, (close_s1 + close_s2).f1)
        table.add_row(name, str(len(rows)), *(f"{figure:.1f}" for figure in figures))
    return table


def outside_scores(weights: Network) -> dict[str, tuple[float, Score]]:
    """The heart rate of each SensSmartTech record, and the score of S1 against the R waves that SleepECG finds."""
    from sleepecg import detect_heartbeats

    scores = {}
    for header in sorted(dataset("senssmarttech").glob("*/*.hea")):
        record = wfdb.rdrecord(str(header.with_suffix("")), channel_names=["ECG", "PCG"])
        ecg, sound = record.p_signal.T
        known = np.flatnonzero(np.isfinite(ecg))
        r_s = detect_heartbeats(np.interp(np.arange(len(ecg)), known, ecg[known]), record.fs) / record.fs
        found_s = centres_s(segment(band_of(sound, record.fs), weights), 1)
        expected_s = r_s + _S1_AFTER_R_S
        paired = match_events(expected_s, found_s, 0.1)
        kept = [
            times_s[
                (np.abs(times_s - len(ecg) / record.fs / 2) < len(ecg) / record.fs / 2 - _EDGE_S)
                | np.isin(np.arange(len(times_s)), matched)
            ]
            for times_s, matched in zip((expected_s, found_s), paired, strict=True)
        ]
        scores[f"{header.parent.name}/{header.stem}"] = (
            60 / np.median(np.diff(r_s)),
            score_events(kept[0], kept[1], 0.1),
        )
    return scores


def outside_table(weights: Network) -> Table:
    scores = list(outside_scores(weights).values())
    table = Table("SensSmartTech, S1", "Records", "F1", "Sensitivity", "Precision")
    for low, high in [(_RATE_EDGES_BPM[0], _RATE_EDGES_BPM[-1]), *pairwise(_RATE_EDGES_BPM)]:
        chosen = [each for rate_bpm, each in scores if low <= rate_bpm < high]
        total = sum(chosen, Score())
        figures = (total.f1, total.sensitivity, total.precision)
        table.add_row(f"{low}-{high} bpm", str(len(chosen)), *(f"{figure:.1f}" for figure in figures))
    return table


def noise_table(weights: Network) -> Table:
    """New draws from the generators of the training noise, which flatters the result."""
    random = np.random.default_rng(1000)
    table = Table("Noise alone", f"Sounds in {_NOISE_MINUTES} min", "Minutes with any")
    for kind in (noises.hiss, noises.hum, noises.speech, noises.rubbing, noises.breathing, noises.knocks):
        minutes = (kind(random, 60 * RATE_HZ) + 0.02 * noises.hiss(random, 60 * RATE_HZ) for _ in range(_NOISE_MINUTES))
        counts = [len(segment(band_of(minute, RATE_HZ), weights)) for minute in minutes]
        table.add_row(kind.__name__, str(sum(counts)), str(np.count_nonzero(counts)))
    return table


def speed_table(band: np.ndarray, weights: Network) -> Table:
    table = Table("Block", "Times real time")
    for block_ms in (20, 100, 1000):
        segmenter, started_s = SoundSegmenter(weights), time.process_time()
        for start in range(0, len(band), block_ms):
            segmenter.push(band[start : start + block_ms])
        table.add_row(f"{block_ms} ms", f"{len(band) / RATE_HZ / (time.process_time() - started_s):.0f}")
    return table


def main() -> None:
    parser = argparse.ArgumentParser(prog="tools/evaluate segmenter", description=__doc__)
    parser.add_argument("--weights", type=Path, default=SHIPPED)
    parser.add_argument("--part", nargs="+", choices=PARTS, default=["test"])
    options = parser.parse_args()
    try:
        weights = load_weights(options.weights)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    chosen, console = recordings(*options.part), Console()
    console.print(annotated_table(chosen, weights))
    console.print(outside_table(weights))
    console.print(noise_table(weights))
    console.print(speed_table(np.concatenate([each.band for each in chosen[:20]]), weights))


if __name__ == "__main__":
    main()
