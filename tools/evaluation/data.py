"""Where the public recordings are."""

import csv
import os
from collections import defaultdict
from pathlib import Path

DATA = Path(os.environ.get("S1MON_DATA", Path(__file__).resolve().parents[3] / "shared" / "data"))


def dataset(name: str) -> Path:
    """The folder of one data set; exits with the remedy where it is absent."""
    folder = DATA / name
    if not folder.is_dir():
        raise SystemExit(f"{folder} not found: set S1MON_DATA to the folder that holds {name}/ (see docs/accuracy.md)")
    return folder


def cinc_marks(population: Path) -> dict[str, list[tuple[float, str]]]:
    """For each record of one CinC population, the start and name of each annotated state."""
    marks = defaultdict(list)
    with (population / "states.csv").open(newline="") as file:
        for row in csv.DictReader(file):
            marks[row["record"]].append((float(row["start_s"]), row["state"]))
    return marks
