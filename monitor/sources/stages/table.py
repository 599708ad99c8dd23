"""Reads the rows of a stages file, however it was saved, and the times and recording names in its cells."""

import csv
import io
import math
import re
import unicodedata
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from monitor.sources.formats.cells import SECONDS_IN
from monitor.sources.formats.detect import format_of
from monitor.sources.formats.wfdb.header import beside
from monitor.sources.locating import locate
from monitor.sources.stages.values import Quantity, checked_value, quantity_in, split_value
from monitor.support import console
from monitor.support.errors import InputError
from monitor.support.text import read_text

COLUMNS = ("file", "start_s", "end_s", "label", "level")
MAX_BYTES = 4 << 20

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_THOUSANDS = re.compile(r"\d{1,3}(?:(?P<by>[.,])\d{3}(?!(?P=by))[.,]\d+|(?P<space>[\s'])\d{3}([.,]\d+)?)")
_IN_SECONDS = r"(_?time)?(_(in_)?(s|sec|secs|seconds|ms|min|minutes|(hh?_)?mm?_ss))?"
# Other headings that a column may have, the surest first.
_HEADINGS = {
    "file": ("file_?name|recording|record|path|datei|fichier",),
    "start_s": (f"start{_IN_SECONDS}", f"(t_?start|begin|beginn|onset|from|von|d[ée]but|inicio){_IN_SECONDS}"),
    "end_s": (f"end{_IN_SECONDS}", f"(t_?end|stop|offset|to|until|ende|bis|fin){_IN_SECONDS}"),
    "label": ("stage(_name|_label)?", "phase|condition|stufe|[ée]tape|fase", "name|description"),
    "level": ("rank|stage_level|niveau|nivel",),
}
_NEEDED = ("start_s", "end_s", "label")
_AT_REST = re.compile(r"(rest|resting|baseline|recovery|ruhe|erholung|repos|reposo)\b", re.IGNORECASE)
_UNIT = re.compile(r"[(\[]?(s|sec|secs|seconds|(h+:)?m+:ss|-)[)\]]?", re.IGNORECASE)

_MAX_HEADER_LETTERS = 20_000
_MAX_PLUSES = 8
_MAX_LISTED = 32


class StagesTable(NamedTuple):
    """The rows of a stages file by column name, each with its line number, and what its `value` heading says."""

    delimiter: str
    rows: list[tuple[int, dict[str, str]]]
    quantity: Quantity


def read_rows(path: Path, warn: bool = True) -> StagesTable:
    """Reads a stages file. A row's `file` and `value` are empty where the file has no such column."""
    lines = list(io.StringIO(_text(path, warn), newline=None))
    try:
        at, delimiter, header = _find_header(path, lines)
        headings = next(csv.reader([lines[at]], delimiter=delimiter, skipinitialspace=True))
        valued = {i: quantity for i, heading in enumerate(headings) if (quantity := quantity_in(heading))}
        if len(valued) > 1:
            raise InputError(f"{path} has two columns named value; rename one")
        if warn and not valued and (near := [each for each in headings if each.strip().casefold().startswith("value")]):
            console.warn(f"{path}: the column {near[0]} is not used; to learn it, name it as in value (mmHg/s)")
        units = {name: _unit_of_time(headings[header.index(name)]) for name in ("start_s", "end_s")}
        reader = csv.reader(lines[at + 1 :], delimiter=delimiter, skipinitialspace=True)
        rows = []
        for cells in reader:
            line = at + 1 + reader.line_num
            cells = [cell.strip("\0").strip() for cell in cells]
            row = dict.fromkeys(COLUMNS, "") | {a: b for a, b in zip(header, cells, strict=False) if a in COLUMNS}
            row["value"] = next((cells[i] for i in valued if i < len(cells)), "")
            row |= {name: unicodedata.normalize("NFKC", row[name]) for name in ("start_s", "end_s", "level")}
            unit_row = all(_UNIT.fullmatch(row[name]) for name in units) and not row["level"].isdecimal()
            remark = cells and cells[0].startswith(("#", "```")) and not _NUMBER.match(row["start_s"])
            if not any(cells) or unit_row or remark or _names(cells) == header:
                continue
            if any(cells[len(header) :]):
                raise InputError(f"{path}, line {line}: more cells than columns; put quotes round a cell with a comma")
            row |= {name: row[name] + unit for name, unit in units.items() if _NUMBER.fullmatch(row[name])}
            rows.append((line, row))
    except csv.Error as error:
        raise InputError(f"{path} is not a CSV file ({error}); save it as CSV") from error
    if "level" not in header:
        _rank(path, [row for _, row in rows], warn)
    return StagesTable(delimiter, rows, next(iter(valued.values()), Quantity()))


def _unit_of_time(heading: str) -> str:
    """The unit that a heading such as `start (min)` gives to its cells, unless that is seconds."""
    unit = re.search(r"[\W_](ms|min)(utes)?\W*$", heading.casefold())
    return f" {unit[1]}" if unit else ""


def _rank(path: Path, rows: list[dict[str, str]], warn: bool) -> None:
    """Fills in the levels of a file that has none. A stage that is a number is its own level."""
    labels = list(dict.fromkeys(row["label"] for row in rows))
    levels = {label: label for label in labels}
    if not all(number(label).is_integer() for label in labels):
        resting = [label for label in labels if _AT_REST.match(label)]
        others = [label for label in labels if not _AT_REST.match(label)]
        levels = dict.fromkeys(resting, "0") | {label: str(i) for i, label in enumerate(others, bool(resting))}
        if warn:
            ranks = ", ".join(f"{label[:40]} {levels[label]}" for label in labels[:_MAX_LISTED])
            console.warn(
                f"{path} gives no levels, so its stages are ranked as {ranks}; add a column level to change that"
            )
    for row in rows:
        row["level"] = levels[row["label"]]


def _text(path: Path, warn: bool) -> str:
    if format_of(path) != "workbook":
        return read_text(path, MAX_BYTES, warn)
    from monitor.sources.stages.workbook import stages_text

    return stages_text(path)


def _find_header(path: Path, lines: list[str]) -> tuple[int, str, list[str]]:
    closest: list[str] = []
    for at, line in enumerate(lines[:100]):
        for delimiter in ",;\t|":
            header = _names(
                next(csv.reader([line[:_MAX_HEADER_LETTERS]], delimiter=delimiter, skipinitialspace=True), [])
            )
            found = [name for name in COLUMNS if name in header]
            if twice := [name for name in found if header.count(name) > 1]:
                raise InputError(f"{path} has two columns named {twice[0]}; rename one")
            if set(_NEEDED) <= set(found):
                return at, delimiter, header
            closest = max(closest, found, key=len)
    missing = ", ".join(name for name in _NEEDED if name not in closest)
    raise InputError(f"{path} has no column {missing}; a stages file starts with the line {','.join(COLUMNS)}")


def _names(cells: list[str]) -> list[str]:
    """The headings in one spelling. A column that is lacking is looked for under its other headings."""
    names = ["_".join(re.findall(r"[^\W_]+", cell.casefold())) for cell in cells]
    for column, headings in _HEADINGS.items():
        for heading in headings:
            if column not in names:
                names = [column if re.fullmatch(heading, name) else name for name in names]
    if "level" not in names and "label" in names and "stage" in names:
        names[names.index("stage")] = "level"  # beside a label, it is the stage's number
    return names


def number(text: str) -> float:
    """Parses a number with a decimal point or comma, and perhaps grouped thousands. Other text gives NaN."""
    text = text.replace("\N{MINUS SIGN}", "-")
    if grouped := _THOUSANDS.fullmatch(text):
        text = text.replace(grouped["by"] or grouped["space"], "")
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else math.nan


def marks_in(delimiter: str, rows: list[dict[str, str]]) -> dict[str, str]:
    """Tells what the comma and the point of `1,200` and `1.200` mean, as far as the file's other numbers show.

    Each maps to "." if it is the decimal separator and to "" if it groups thousands; one in doubt is left out.
    """
    texts = [_without_unit(row[name])[0] for row in rows for name in ("start_s", "end_s")]
    texts += [digits[0] for row in rows if (digits := re.search(r"[\d.,]*\d", row["value"]))]
    shown = {mark[1] for text in texts if not _GROUPED.fullmatch(text) and (mark := re.search(r"([.,])\d+$", text))}
    if len(shown) == 1:
        return {mark: "." if mark in shown else "" for mark in ".,"}
    return dict.fromkeys(shown or ("," if delimiter == ";" else "."), ".")


def seconds(column: str, text: str, marks: dict[str, str]) -> float:
    """Parses a time written in seconds, with a unit, or as mm:ss or hh:mm:ss. `marks` comes from `marks_in`."""
    digits, unit_s = _without_unit(text)
    parts = [number(part) for part in _ungrouped(column, digits, marks).split(":")]
    if len(parts) > 3 or not all(0 <= part < math.inf for part in parts) or any(part >= 60 for part in parts[1:]):
        raise InputError(f"{column} is {text}; give the time from the recording's start in seconds or as mm:ss")
    return unit_s * sum(part * 60**place for place, part in enumerate(reversed(parts)))


def _without_unit(text: str) -> tuple[str, float]:
    """A time's digits, and its unit in seconds. A time such as `1:30 min` is in minutes and seconds."""
    if not (found := re.fullmatch(r"(.*\d) ?(s|ms|min)", text)):
        return text, 1.0
    return found[1], 1.0 if ":" in text else SECONDS_IN[found[2]]


def reading(text: str, marks: dict[str, str]) -> tuple[float | None, str]:
    """Parses a cell of the `value` column to its number, if it has one, and the unit that follows it."""
    if not (parts := split_value(text)):
        return None, ""
    sign, digits, unit = parts
    return checked_value(number(_ungrouped("value", digits, marks)) * (-1 if sign == "-" else 1), text), unit


def _ungrouped(column: str, text: str, marks: dict[str, str]) -> str:
    if not (grouped := _GROUPED.fullmatch(text)):
        return text
    if grouped[1] not in marks:
        raise InputError(f"{column} {text} could be a fraction or thousands; give it more or fewer decimals")
    return text.replace(grouped[1], marks[grouped[1]])


def recording_named(folder: Path, cell: str) -> str:
    """The name of the recording, one file or a pair `A+B`, that a cell gives relative to `folder`.

    The working folder is never searched.
    """
    if name := _file(folder, cell):
        return name
    for at in [i for i, letter in enumerate(cell) if letter == "+"][:_MAX_PLUSES]:
        first, rest = _file(folder, cell[:at].strip()), cell[at + 1 :].strip()
        if first and (second := _file(folder, rest) or _file(Path(first).parent, rest)):
            return f"{first}+{second}"
    where = "" if PureWindowsPath(cell).anchor else f" in {folder.absolute()}"
    raise InputError(f"{cell} was not found{where}; name recordings relative to the stages file, or in full")


def _file(folder: Path, cell: str) -> str | None:
    """Finds one file by its path as written, or as Windows would read it. One on a drive must pass through `folder`."""
    windows = PureWindowsPath(cell)
    candidates = [cell, cell.replace("\\", "/")]
    if windows.drive:
        own = folder.absolute().name.casefold()
        places = [at for at, part in enumerate(windows.parts) if part.casefold() == own]
        candidates += ["/".join(windows.parts[at + 1 :]) for at in places]
    for path in (folder / candidate for candidate in candidates if candidate):
        with suppress(InputError):
            if len(locate(str(path))) == 1:
                return str(path)
        if found := beside(path, path.name):
            return str(found)
    return None
