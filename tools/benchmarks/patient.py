"""Real input for the benchmarks, from SensSmartTech: one subject's recordings as a WFDB record, and S1 windows."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb
from scipy.signal import resample_poly

from dsp.pcg.channel import RATE_HZ, SoundChannel
from dsp.pcg.s1 import WINDOW_MS
from monitor.engine.engine import Engine
from monitor.offline.run import run_offline
from monitor.sources.opening import open_sources
from monitor.sources.options import SourceOptions
from monitor.storage.model_files import save_model
from tools.evaluation.data import dataset
from tools.evaluation.ecg_records import find_beats, joined
from tools.evaluation.subjects import sources, subjects

ECG_HZ, SOUND_HZ = 500, 4000
PROTOCOL_NAME, AGE_YEARS = "dobutamine", 60  # so that the target heart rate is watched too
PROTOCOL = "--protocol", PROTOCOL_NAME, "--age", AGE_YEARS
_SUBJECT = 1  # the first one's ECG is buried in noise, where the detector holds beats back until it is sure of them
_RECORDED_HZ = 1000
_FULL_SCALE = 20_000


class Patient(NamedTuple):
    """The files of a benchmark's patient: a WFDB record, its table of stages, and the model calibrated on it."""

    record: Path
    stages: Path
    model: Path


def patient(folder: Path, sounds: int, piece_s: int = 29, screened: bool = False) -> Patient:
    """Writes a `Patient` from the first `piece_s` of ten of one subject's recordings, joined end to end.

    It has `sounds` microphones, each the recorded one with hiss of its own. If it is to be `screened` throughout, no
    level is above 0, since live screening pauses under stress.
    """
    recordings = sources(subjects()[_SUBJECT], "stages")[:10]
    pieces = [next(source.blocks(lambda _: piece_s))[1].samples for source in recordings]
    ecg, sound = (joined(piece[i] for piece in pieces) for i in (0, 1))
    sound = resample_poly(sound, SOUND_HZ, _RECORDED_HZ)
    hiss = np.random.default_rng(0).normal(0, 0.02 * np.median(np.abs(sound)), (sounds, len(sound)))
    signals = [resample_poly(ecg, ECG_HZ, _RECORDED_HZ), *(sound + hiss)]
    found = Patient(*(folder / f"patient{suffix}" for suffix in (".hea", ".csv", ".model")))
    wfdb.wrsamp(
        found.record.stem,
        fs=ECG_HZ,
        units=["NU"] * len(signals),
        sig_name=["ECG", *(f"PCG{i + 1}" for i in range(sounds))],
        e_p_signal=[each / np.abs(each).max() for each in signals],
        samps_per_frame=[1] + [SOUND_HZ // ECG_HZ] * sounds,
        fmt=["16"] * len(signals),
        adc_gain=[_FULL_SCALE] * len(signals),
        baseline=[0] * len(signals),
        write_dir=str(folder),
    )
    stages = [source.stream.marks[0].stage for source in recordings]
    top = max(stage.level for stage in stages) if screened else 0
    rows = [
        f"{found.record.name},{i * piece_s},{(i + 1) * piece_s},{stage.label},{stage.level - top}"
        for i, stage in enumerate(stages)
    ]
    found.stages.write_text("\n".join(["file,start_s,end_s,label,level", *rows]))
    engine = Engine(refit=False)
    for _ in run_offline(engine, open_sources(SourceOptions(stages=str(found.stages)))):
        pass
    assert engine.calibrator.model
    save_model(engine.calibrator.model, found.model)
    return found


def repeated(short: Patient, times: int) -> Patient:
    """A longer patient: the same record and its stages, so many `times` over."""
    header = wfdb.rdheader(str(short.record.with_suffix("")))
    length_s, samples = header.sig_len / header.fs, short.record.with_suffix(".dat").read_bytes()
    long = short._replace(record=short.record.with_stem(f"x{times}"), stages=short.stages.with_stem(f"x{times}"))
    with long.record.with_suffix(".dat").open("wb") as file:
        for _ in range(times):
            file.write(samples)
    header.record_name, header.sig_len = long.record.stem, header.sig_len * times
    header.file_name = [f"{long.record.stem}.dat"] * header.n_sig
    header.checksum = [each * times % 65536 for each in header.checksum]
    header.wrheader(write_dir=str(long.record.parent), expanded=True)
    columns, *rows = (line.split(",") for line in short.stages.read_text().splitlines())
    later = [
        (long.record.name, float(start_s) + i * length_s, float(end_s) + i * length_s, *stage)
        for i in range(times)
        for _, start_s, end_s, *stage in rows
    ]
    long.stages.write_text("\n".join(",".join(map(str, row)) for row in [columns, *later]))
    return long


def s1_windows() -> Iterator[np.ndarray]:
    """The S1 windows of each SensSmartTech subject's first record: a row a beat, in double precision."""
    for folder in sorted(path for path in dataset("senssmarttech").iterdir() if path.is_dir()):
        record = wfdb.rdrecord(str(min(folder.glob("*.hea")).with_suffix("")), channel_names=["ECG", "PCG"])
        ecg, sound = record.p_signal.T
        channel = SoundChannel(record.fs)
        channel.push(sound)
        peaks_ms = np.round(find_beats(ecg, record.fs)["time_s"] * RATE_HZ).astype(int)
        windows = np.array([channel.band.read(at + WINDOW_MS[0], at + WINDOW_MS[1]) for at in peaks_ms[1:-1]], float)
        yield windows[np.isfinite(windows).all(axis=1)]
