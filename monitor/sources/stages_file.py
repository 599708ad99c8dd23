"""The stages file: `file,start_s,end_s,label,level`."""

import csv
import io
import math
import os
import re
import unicodedata
from itertools import pairwise
from pathlib import Path

from models.stage import Stage
from monitor.errors import InputError, printable
from monitor.recording.reader import split_part
from monitor.sources.files import locate
from monitor.sources.text import read_text
from monitor.stream import Span

COLUMNS = ("file", "start_s", "end_s", "label", "level")
MAX_BYTES = 4 << 20
MAX_LABEL_LETTERS = 100
MAX_STAGES = 32

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)
_GROUPED = re.compile(r"[1-9]\d{0,2},\d{3}")
_THOUSANDS = re.compile(r"\d{1,3}(?:(?P<by>[.,])\d{3}(?!(?P=by))[.,]\d+|(?P<space>[\s'])\d{3}([.,]\d+)?)")
_UNIT = re.compile(r"[(\[]?(s|sec|secs|seconds|(h+:)?m+:ss)[)\]]?", re.IGNORECASE)

# One recording, however it was named: the resolved paths of its files, and which of its streams.
Identity = tuple[tuple[Path, ...], int | None]


def identify(name: str) -> Identity:
    return tuple(path.resolve() for path in locate(name)), split_part(name)[1]


def read_stages(path: Path) -> dict[str, list[Span]]:
    """The spans of each recording, under a name by which it can be opened, in the order of the file."""
    delimiter, rows = _rows(path)
    names: dict[Identity, str] = {}
    spans: dict[str, list[Span]] = {}
    stages: dict[str, Stage] = {}
    for line, row in rows:
        try:
            span = _span(row, decimal_comma=delimiter == ";")
            if stages.setdefault(span.stage.label, span.stage) != span.stage:
                raise InputError(f"{span.stage.label} has another level above; give a label one level")
            name = _recording(path.parent, row["file"])
            spans.setdefault(names.setdefault(identify(name), name), []).append(span)
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from error
    if not spans:
        raise InputError(f"{path} marks no stage; add a row of {','.join(COLUMNS)} for each")
    if len(stages) > MAX_STAGES:
        raise InputError(f"{path} has {len(stages)} different labels; use up to {MAX_STAGES}")
    for name, each in spans.items():
        for a, b in pairwise(sorted(each, key=lambda span: span.start_s)):
            if b.start_s < a.end_s and a.stage != b.stage:
                overlap = f"{a.stage.label} and {b.stage.label} overlap at {b.start_s:g} s of {name}"
                raise InputError(f"{path}: {overlap}; end one before the other starts")
    return spans


def _rows(path: Path) -> tuple[str, list[tuple[int, dict[str, str]]]]:
    lines = list(io.StringIO(read_text(path, MAX_BYTES), newline=None))
    try:
        at, delimiter, header = _find_header(path, lines)
        reader = csv.reader(lines[at + 1 :], delimiter=delimiter, skipinitialspace=True)
        rows = []
        for cells in reader:
            line = at + 1 + reader.line_num
            cells = [cell.strip("\0").strip() for cell in cells]
            row = {name: cells[i] if (i := header.index(name)) < len(cells) else "" for name in COLUMNS}
            units = _UNIT.fullmatch(row["start_s"]) and _UNIT.fullmatch(row["end_s"])
            remark = cells and cells[0].startswith(("#", "```")) and not _NUMBER.match(row["start_s"])
            if not any(cells) or units or remark or _names(cells) == header:
                continue
            if any(cells[len(header) :]):
                raise InputError(f"{path}, line {line}: more cells than columns; put quotes round a cell with a comma")
            rows.append((line, row))
    except csv.Error as error:
        raise InputError(f"{path} is not a CSV file ({error}); save it as CSV") from error
    return delimiter, rows


def _find_header(path: Path, lines: list[str]) -> tuple[int, str, list[str]]:
    closest: list[str] = []
    for at, line in enumerate(lines[:100]):
        for delimiter in ",;\t|":
            header = _names(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []))
            found = [name for name in COLUMNS if name in header]
            if twice := [name for name in found if header.count(name) > 1]:
                raise InputError(f"{path} has two columns named {twice[0]}; rename one")
            if len(found) == len(COLUMNS):
                return at, delimiter, header
            closest = max(closest, found, key=len)
    missing = ", ".join(name for name in COLUMNS if name not in closest)
    raise InputError(f"{path} has no column {missing}; a stages file starts with the line {','.join(COLUMNS)}")


def _names(cells: list[str]) -> list[str]:
    return ["_".join(re.findall(r"[^\W_]+", cell.casefold())) for cell in cells]


def _span(row: dict[str, str], decimal_comma: bool) -> Span:
    if empty := [name for name in COLUMNS if not row[name]]:
        raise InputError(f"{empty[0]} is empty; fill it in, or remove the row")
    start_s, end_s = (_seconds(name, row[name], decimal_comma) for name in ("start_s", "end_s"))
    if not start_s < end_s:
        raise InputError(f"the stage ends at {end_s:g} s and starts at {start_s:g} s; let it end after it starts")
    level = _number(row["level"])
    if not (level.is_integer() and abs(level) < 1e6):
        raise InputError(f"level is {row['level']}; give the stage's rank as a whole number")
    label = printable(unicodedata.normalize("NFC", " ".join(row["label"].split())))
    if len(label) > MAX_LABEL_LETTERS:
        raise InputError(f"the label has {len(label)} letters; use up to {MAX_LABEL_LETTERS}")
    return Span(start_s, end_s, Stage(label, int(level)))


def _number(text: str) -> float:
    text = text.replace("\N{MINUS SIGN}", "-")
    if grouped := _THOUSANDS.fullmatch(text):
        text = text.replace(grouped["by"] or grouped["space"], "")
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else math.nan


def _seconds(column: str, text: str, decimal_comma: bool) -> float:
    if _GROUPED.fullmatch(text) and not decimal_comma:
        raise InputError(f"{column} {text} could be a fraction or thousands; write it with a point or without a comma")
    parts = [_number(part) for part in text.removesuffix("s").strip().split(":")]
    if len(parts) > 3 or not all(0 <= part < math.inf for part in parts) or any(part >= 60 for part in parts[1:]):
        raise InputError(f"{column} is {text}; give the time from the recording's start in seconds or as mm:ss")
    return sum(part * 60**place for place, part in enumerate(reversed(parts)))


def _recording(folder: Path, cell: str) -> str:
    """The first reading of `cell` that exists: as it stands, with Windows' separators, or as a pair `A+B`."""
    portable = cell.replace("\\", "/")
    readings = [str(folder / cell), str(folder / portable), "+".join(str(folder / p) for p in portable.split("+", 1))]
    for reading in readings:
        try:
            locate(reading)
        except InputError:
            continue
        return reading
    where = "" if os.path.isabs(portable) else f" in {folder.absolute()}"  # noqa: PTH117
    raise InputError(f"{cell} was not found{where}; name recordings relative to the stages file, or in full")
