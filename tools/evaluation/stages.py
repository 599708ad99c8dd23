"""Stage accuracy on SensSmartTech: calibrate on each subject's calibration.csv, score on test.csv.

Every beat that the engine finds in a test span counts, and one without a label counts as wrong.
"""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.table import Table
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from threadpoolctl import threadpool_limits

from models.methods import Method
from monitor.engine.engine import Engine
from monitor.engine.offline import run_offline
from monitor.events import Beat
from monitor.sources.opening import open_sources
from monitor.sources.plan import Plan
from monitor.sources.source import Source
from tools.evaluation.data import dataset

Marked = list[tuple[Beat, int]]

BASELINES: dict[str, Callable[[Beat], float | None]] = {
    "heart rate only": lambda beat: beat.hr_bpm,
    "loudness only": lambda beat: np.log(beat.s1_amplitude) if beat.s1_amplitude else None,
}


def marked_beats(engine: Engine, sources: list[Source], learn: bool) -> Marked:
    """Each beat that lies in a marked span, with that span's level."""
    spans = {source.stream.file: source.stream.marks for source in sources}
    if not learn:
        sources = [source.described(marks=(), calibration_ends_s=None) for source in sources]
    return [
        (beat, span.stage.level)
        for beat in run_offline(engine, sources)
        if isinstance(beat, Beat)
        for span in spans[beat.file]
        if span.start_s <= beat.time_s < span.end_s
    ]


def score(levels: list[int | None], test: Marked) -> tuple[float, float]:
    errors = np.abs(np.array(levels, float) - [level for _, level in test])
    return 100 * float(np.mean(errors == 0)), 100 * float(np.mean(errors <= 1))


def baseline(feature: Callable[[Beat], float | None], train: Marked, test: Marked) -> list[int | None]:
    x, y = zip(*((value, level) for beat, level in train if (value := feature(beat)) is not None), strict=True)
    even = np.full(len(set(y)), 1 / len(set(y)))
    analysis = LinearDiscriminantAnalysis(priors=even).fit(np.reshape(x, (-1, 1)), y)
    values = np.array([feature(beat) for beat, _ in test], float)
    levels = analysis.predict(np.nan_to_num(values)[:, None])
    return [None if np.isnan(value) else int(level) for value, level in zip(values, levels, strict=True)]


def evaluate(subject: Path) -> Iterator[tuple[str, tuple[float, float]]]:
    calibration, testing = (open_sources(Plan(stages=str(subject / f"{name}.csv"))) for name in ("calibration", "test"))
    for method in Method:
        engine = Engine(method=method, refit=False)
        train = marked_beats(engine, calibration, learn=True)
        test = marked_beats(Engine(engine.calibrator.model), testing, learn=False)
        yield method, score([beat.level for beat, _ in test], test)
    for name, feature in BASELINES.items():
        yield name, score(baseline(feature, train, test), test)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", action="store_true", help="print each subject too")
    each_subject = parser.parse_args().subjects
    subjects = sorted(path.parent for path in dataset("senssmarttech").glob("*/test.csv"))
    with threadpool_limits(1):
        results = {subject.name: dict(evaluate(subject)) for subject in subjects}
    table = Table("", "exact %", "within one %", title=f"Mean ± SD over {len(subjects)} subjects")
    for name in results[subjects[0].name]:
        scores = np.array([result[name] for result in results.values()])
        table.add_row(name, *(f"{column.mean():.1f} ± {column.std():.1f}" for column in scores.T))
        for subject, result in results.items() if each_subject else ():
            table.add_row(f"  {subject}", *(f"{value:.1f}" for value in result[name]))
    Console().print(table)


if __name__ == "__main__":
    main()
