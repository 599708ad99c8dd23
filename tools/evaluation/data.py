"""Where the public recordings are."""

import os
from pathlib import Path

DATA = Path(os.environ.get("S1MON_DATA", Path(__file__).resolve().parents[3] / "shared" / "data"))


def dataset(name: str) -> Path:
    """The folder of one data set; exits with the remedy where it is absent."""
    folder = DATA / name
    if not folder.is_dir():
        raise SystemExit(f"{folder} not found: set S1MON_DATA to the folder that holds {name}/ (see docs/accuracy.md)")
    return folder
