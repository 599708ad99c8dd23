"""What it costs to send beats early: S1 and S2 without an ECG or its lead, and the first R wave of a stream."""

import argparse
import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import soundfile
from rich.console import Console
from rich.table import Table

from dsp.pcg.channel import RATE_HZ
from dsp.pcg.segmentation.states import DIASTOLE, S1
from models.detectors.quick_segmenter import QuickSegmenter
from models.detectors.r_waves import r_wave_detector
from models.detectors.segmenter import SoundSegmenter
from monitor.engine.beats.opening import Opening
from monitor.engine.beats.sound_gate import SoundGate
from monitor.engine.engine import Engine
from monitor.messages.beats import Beat
from monitor.messages.stream import TICK_S
from monitor.sources.source import Source
from tools.evaluation.data import dataset
from tools.evaluation.ecg_records import TOLERANCE_S, find_beats, read_ecg
from tools.evaluation.heart_sounds import PARTS, Recording, band_of, circor, murmurs, recordings
from tools.evaluation.scoring import Score, score_events
from tools.evaluation.segmenter import score
from tools.evaluation.subjects import sources, subjects

_SEGMENTERS = (SoundSegmenter, QuickSegmenter)
_EARLY_S = 0.5  # from the start of an S1
_ARREST_S = (7, 12)  # the rhythm has been found by then
_AFTER_ARREST = 4 * RATE_HZ
_NOISE_LEVELS = (0.1, 0.3, 1, 2)  # against the recording
_STARTS, _START_S = 2000, 3
_OFF_S, _BACK_S = (4, 7), (20, 24)  # when a lead is lost and comes back, in a recording of 30 s
_LOST_A_WHILE_S = 7
_SAME_S1_S = 0.1


def sent(band: np.ndarray, segmenter: SoundSegmenter | QuickSegmenter) -> np.ndarray:
    """The sounds of a whole recording that the engine takes for a heart's."""
    gate = SoundGate()
    during = gate.push(band, segmenter.push(band), segmenter.settled_s)
    return np.concatenate((during, gate.push(band[:0], segmenter.finish(), math.inf)))


def annotated_table() -> Table:
    """None of the patients of `murmurs` was trained on, but for those who are also in `circor`."""
    known = {each.name.split("_")[0] for each in circor("training", "validation")}
    sets = {
        "CinC, test part": [each for each in recordings("test") if each.population != "CirCor"],
        "murmurs, unseen patients": [each for each in murmurs(*PARTS) if each.name.split("_")[0] not in known],
    }
    table = Table("Set", "Records", "F1, decoder alone", "F1, as sent", "S1s sent early, %")
    for name, chosen in sets.items():
        found = [[sent(each.band, kind()) for each in chosen] for kind in _SEGMENTERS]
        totals = [sum(map(_score, chosen, sounds), Score()) for sounds in found]
        s1s = np.concatenate([sounds[sounds["kind"] == S1] for sounds in found[-1]])
        early = np.mean(s1s["decided_s"] - s1s["start_s"] <= _EARLY_S)
        table.add_row(name, str(len(chosen)), *(f"{each.f1:.2f}" for each in totals), f"{100 * early:.0f}")
    return table


def _score(recording: Recording, sounds: np.ndarray) -> Score:
    return score(recording, sounds, 1, 0.1) + score(recording, sounds, 2, 0.1)


def arrest_table() -> Table:
    """Test recordings that stop just before an S1, amid recorded noise."""
    chosen, random = recordings("test"), np.random.default_rng(1000)
    table = Table("Simulated arrest", "Arrests", "With a false beat, decoder alone", "With a false beat, as sent")
    for name in ("quiet", "room", "speech"):
        paths = [] if name == "quiet" else sorted(dataset(name).glob("*.flac"))
        noises = [band_of(*soundfile.read(path, dtype="float32")) for path in paths]
        false = [
            [_has_s1_from(sent(band, kind()), arrest_s) for kind in _SEGMENTERS]
            for recording in chosen
            for band, arrest_s in _arrests(recording, noises, random)
        ]
        table.add_row(name, str(len(false)), *map(str, np.sum(false, axis=0)))
    return table


def _has_s1_from(sounds: np.ndarray, from_s: float) -> bool:
    return bool((sounds["start_s"][sounds["kind"] == S1] >= from_s).any())


def _arrests(
    recording: Recording, noises: list[np.ndarray], random: np.random.Generator
) -> Iterator[tuple[np.ndarray, float]]:
    """One for each level of noise. Hiss as loud as the diastoles goes on after the heart."""
    starts_s = recording.edges_s[:-1][recording.states == S1]
    starts_s = starts_s[(starts_s > _ARREST_S[0]) & (starts_s < _ARREST_S[1])]
    for level in _NOISE_LEVELS if len(starts_s) else ():
        heart = np.nan_to_num(recording.band[: round((random.choice(starts_s) - 0.08) * RATE_HZ)])
        quiet = heart[recording.states_at(np.arange(len(heart)) / RATE_HZ) == DIASTOLE]
        hiss = band_of(random.standard_normal(_AFTER_ARREST), RATE_HZ)
        band = np.r_[heart, hiss * (np.median(np.abs(quiet)) / np.median(np.abs(hiss)) if len(quiet) else 0)]
        if noises:
            noise = noises[random.integers(len(noises))]
            noise = noise[random.integers(len(noise) - len(band)) :][: len(band)]
            band = band + level * heart.std() * noise / (noise.std() or 1)
        yield band.astype(np.float32), len(heart) / RATE_HZ


def lead_loss_table() -> Table:
    """Each SensSmartTech recording with its ECG flat or missing for a stretch, against the same with its whole ECG."""
    random, scores = np.random.default_rng(1000), defaultdict[str, Score](Score)
    delays_s = defaultdict[str, list[float]](list)
    for i, source in enumerate(each.described(marks=()) for name in subjects() for each in sources(name, "stages")):
        ecg, *rest = (np.concatenate(list(reader)) for reader in source.open())
        off_s, back_s, kind = random.uniform(*_OFF_S), random.uniform(*_BACK_S), ("flat", "missing")[i % 2]
        ecg[round(off_s * RATE_HZ) : round(back_s * RATE_HZ)] = 0 if kind == "flat" else np.nan
        whole, lossy = timed_beats(source, 60), timed_beats(_with_signals(source, [ecg, *rest]), TICK_S)
        s1s_s = (np.array([beat.s1_s or beat.time_s for _, beat in each]) for each in (whole, lossy))
        scores[kind] += score_events(next(s1s_s), next(s1s_s), _SAME_S1_S)
        delays_s[kind] += [at_s - each.time_s for at_s, each in lossy if off_s + _LOST_A_WHILE_S < each.time_s < back_s]
    table = Table(
        "Lead", "Beats", "Lost", "Added", f"After {_LOST_A_WHILE_S} s: median delay, ms", "90th percentile, ms"
    )
    for kind, total in scores.items():
        delays_ms = (f"{1000 * each:.0f}" for each in np.percentile(delays_s[kind], (50, 90)))
        table.add_row(kind, *map(str, (total.hits + total.missed, total.missed, total.false)), *delays_ms)
    return table


def _with_signals(source: Source, signals: list[np.ndarray]) -> Source:
    return Source(source.stream, lambda: [iter([each]) for each in signals])


def timed_beats(source: Source, block_s: float) -> list[tuple[float, Beat]]:
    """Each beat, after the time of the block with which the engine gave it."""
    engine = Engine()
    engine.start(source.stream)
    events = [(at_s, each) for at_s, block in source.blocks(lambda _: block_s) for each in engine.push(block)]
    events += [(engine.time_s, each) for each in engine.finish()]
    return [(at_s, each) for at_s, each in events if isinstance(each, Beat)]


def start_table() -> Table:
    """Starts on a lead that holds only recorded noise, beside the sound of a beating heart: the worst case.

    An R wave is false if that heart's own ECG has none near it.
    """
    random = np.random.default_rng(1000)
    signals = (next(each.blocks(lambda _: 30))[1].samples for name in subjects() for each in sources(name, "test"))
    hearts = [(find_beats(ecg, RATE_HZ)["time_s"], sound) for ecg, sound, *_ in signals]
    table = Table("Noise on the lead", "Starts", "With a false R wave, ECG alone", "With S1 as a witness")
    for name, kind in (("baseline wander", "bw"), ("muscle", "ma"), ("electrode motion", "em")):
        noise, fs = read_ecg(dataset("noise") / f"{kind}.hea")
        counts: dict[bool, int] = defaultdict(int)
        for _ in range(_STARTS):
            true_s, whole = hearts[random.integers(len(hearts))]
            (_, ecg), (from_s, sound) = _excerpt(noise, fs, random), _excerpt(whole, RATE_HZ, random)
            for witnessed in (False, True):
                detector = r_wave_detector(fs)
                pieces = Opening(detector, fs, RATE_HZ).pieces(ecg, sound) if witnessed else [ecg]
                found_s = np.concatenate([detector.push(piece).beats["time_s"] for piece in pieces])
                counts[witnessed] += score_events(true_s - from_s, found_s, TOLERANCE_S).false > 0
        table.add_row(name, str(_STARTS), *map(str, counts.values()))
    return table


def _excerpt(samples: np.ndarray, fs: float, random: np.random.Generator) -> tuple[float, np.ndarray]:
    length = round(_START_S * fs)
    first = int(random.integers(len(samples) - length))
    return first / fs, samples[first : first + length].astype(np.float32)


def main() -> None:
    """Prints all tables."""
    argparse.ArgumentParser(prog="tools/evaluate quick_beats", description=__doc__).parse_args()
    for make in (annotated_table, arrest_table, lead_loss_table, start_table):
        Console(width=120).print(make())


if __name__ == "__main__":
    main()
