"""Annotated ECGs, and the three detectors run on them."""

import csv
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import wfdb

from dsp.ecg import RWaveDetector
from models.detectors.r_waves import shipped_networks
from tools.evaluation.data import dataset
from tools.evaluation.scoring import Score, score_events
from tools.training.ecg.hearts import FS

TOLERANCE_S = 0.15
# The shipped weights are fitted on these records: de Chazal's DS1 and two of the four paced ones. They are scored
# with a twin that is fitted in the same way on the other 24, so no record is scored by weights that have seen it.
_DS1 = "101 106 108 109 112 114 115 116 118 119 122 124 201 203 205 207 208 209 215 220 223 230"
FITTED = frozenset([*_DS1.split(), "102", "107"])
BEAT_KINDS = {
    "normal": "NLRB/",
    "ventricular premature": "Vr",
    "supraventricular premature": "AaJS",
    "other": "FejnEfQ?",
}
PEERS = ("SleepECG", "NeuroKit2")
DETECTORS = ("s1mon", *PEERS)


@dataclass
class Annotated:
    """One record of the MIT-BIH Arrhythmia Database, without the beats in ventricular flutter."""

    name: str
    samples: np.ndarray
    beats_s: np.ndarray
    symbols: np.ndarray
    flutter_s: list[tuple[float, float]]

    @property
    def weights(self) -> str:
        return "twin" if self.name in FITTED else "default"

    def scored(self, times_s: np.ndarray) -> np.ndarray:
        inside = np.zeros(len(times_s), bool)
        for start_s, end_s in self.flutter_s:
            inside |= (times_s >= start_s) & (times_s <= end_s)
        return ~inside

    def noise(self, kind: str, snr_db: float) -> np.ndarray:
        """Recorded noise to add, with powers as the Noise Stress Test Database defines them."""
        around = np.round(self.beats_s[1:301, None] * FS).astype(int) + np.arange(-18, 19)
        qrs_rms = float(np.median(np.ptp(self.samples[around], axis=1)) / np.sqrt(8))
        return _unit_noise(kind) * qrs_rms * 10 ** (-snr_db / 20)

    def score(self, detector: str, noise: np.ndarray | float = 0.0) -> Score:
        found_s = find_times(detector, self.samples + noise, FS, self.weights)
        return score_events(self.beats_s, found_s[self.scored(found_s)], TOLERANCE_S)


def read_ecg(header: Path) -> tuple[np.ndarray, float]:
    """A WFDB record's ECG and its sampling rate."""
    record = wfdb.rdrecord(str(header.with_suffix("")))
    channel = record.sig_name.index("ECG") if "ECG" in record.sig_name else 0
    return record.p_signal[:, channel].astype(np.float32), record.fs


def joined(pieces: Iterable[np.ndarray]) -> np.ndarray:
    """The pieces end to end, each without its linear trend, so that a join makes no step."""
    filled = (np.where(np.isnan(piece), np.nanmedian(piece), piece).astype(float) for piece in pieces)
    return np.concatenate([piece - np.linspace(piece[0], piece[-1], len(piece)) for piece in filled])


@cache
def _unit_noise(kind: str) -> np.ndarray:
    recorded = read_ecg(dataset("noise") / f"{kind}.hea")[0]
    return recorded / np.median(recorded[: len(recorded) // 360 * 360].reshape(-1, 360).std(axis=1))


@cache
def read_mitdb() -> list[Annotated]:
    """The records of the MIT-BIH Arrhythmia Database, with their annotated beats."""
    records = []
    for header in sorted(dataset("mitdb").glob("*.hea")):
        notes = wfdb.rdann(str(header.with_suffix("")), "atr")
        times_s, symbols = notes.sample / FS, np.array(notes.symbol)
        flutter_s = list(zip(times_s[symbols == "["], times_s[symbols == "]"], strict=True))
        record = Annotated(header.stem, read_ecg(header)[0], times_s, symbols, flutter_s)
        kept = np.isin(symbols, list("".join(BEAT_KINDS.values()))) & record.scored(times_s)
        record.beats_s, record.symbols = times_s[kept], symbols[kept]
        records.append(record)
    return records


def read_cinc2017() -> Iterator[tuple[str, str, np.ndarray, float]]:
    """Each strip of the CinC Challenge 2017: its name, its class, its samples and their rate."""
    with (dataset("cinc2017") / "labels.csv").open(newline="") as file:
        for row in csv.DictReader(file):
            yield row["file"], row["label"], *read_ecg(dataset("cinc2017") / row["file"])


def find_beats(samples: np.ndarray, fs: float, weights: str = "default") -> np.ndarray:
    """The beats that our R-wave detector finds in a whole ECG."""
    detector = RWaveDetector(fs, networks=shipped_networks(weights))
    return np.concatenate((detector.push(samples).beats, detector.finish().beats))


def find_times(detector: str, samples: np.ndarray, fs: float, weights: str = "default") -> np.ndarray:
    """The times of the beats that the named detector finds, in seconds."""
    if detector == "s1mon":
        return find_beats(samples, fs, weights)["time_s"]
    import neurokit2
    import sleepecg

    samples = bridged(samples)  # neither peer takes missing samples
    with warnings.catch_warnings(action="ignore"):
        try:
            if detector == "SleepECG":
                return sleepecg.detect_heartbeats(samples, fs) / fs
            cleaned = neurokit2.ecg_clean(samples, fs)
            return np.asarray(neurokit2.ecg_findpeaks(cleaned, fs)["ECG_R_Peaks"]) / fs
        except (ValueError, IndexError):  # how they answer a line without beats
            return np.empty(0)


def bridged(samples: np.ndarray) -> np.ndarray:
    """The samples with their gaps interpolated, for detectors that accept none."""
    valid = np.flatnonzero(np.isfinite(samples))
    if len(valid) in (0, len(samples)):
        return np.nan_to_num(samples).astype(float)
    return np.interp(np.arange(len(samples)), valid, samples[valid])
