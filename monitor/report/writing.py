"""Writes a report: runs the analysis, makes the document, and saves it as HTML or PDF."""

from collections.abc import Callable
from datetime import datetime
from importlib import metadata
from pathlib import Path

from monitor.messages.words import CAVEAT
from monitor.offline.gather import Request, gather
from monitor.offline.slim_beats import SlimBeats
from monitor.report.contents import chapters
from monitor.report.document import Document
from monitor.report.drawing import house_style, short
from monitor.report.html_file import html_bytes, is_html_report
from monitor.report.particulars import patient_name, source_name
from monitor.report.pdf_file import is_pdf_report, pdf_bytes
from monitor.report.relabel import relabel_calibration
from monitor.report.study import Study, study
from monitor.report.wording import count, lasting
from monitor.sources.opening import open_sources
from monitor.support.console import printable, warn
from monitor.support.errors import InputError
from monitor.support.files import check_replaceable, write_atomically

# By suffix: how a file is made, and how an earlier report is recognised.
_FORMATS: dict[str, tuple[Callable[[Document], bytes], Callable[[Path], bool]]] = {
    ".pdf": (pdf_bytes, is_pdf_report),
    ".html": (html_bytes, is_html_report),
    ".htm": (html_bytes, is_html_report),
}


def write_report(request: Request, out: Path, patient: str, paper: str, appendix: bool) -> None:
    """Analyses the sources of `request`, writes the report to `out`, and prints a line about it."""
    if out.suffix.casefold() not in _FORMATS:
        raise InputError(f"a report is a PDF or a web page, which {out} does not say; end its name in .pdf or .html")
    contents_of, is_report = _FORMATS[out.suffix.casefold()]
    check_replaceable(out, "previous s1mon report", is_report)
    slim = SlimBeats()
    results = gather(request, open_sources(request.options), refit=False, slim=slim)
    relabel_calibration(results, table := slim.table())
    found = study(results, table, appendix)
    write_atomically(out, contents_of(_document(found, request, patient_name(found, patient), paper, appendix)))
    if not len(found.beats):
        warn("no beat was found; check the channels (--ecg, --pcg)")
    elif request.options.stages and not found.model:
        warn("the stages hold too few good beats to calibrate, so no beat has a label")
    print(printable(f"{count(len(found.beats), 'beat')} in {lasting(found.time_axis.duration_s)}: {out}"))


def _document(found: Study, request: Request, patient: str, paper: str, appendix: bool) -> Document:
    generator = f"s1mon {metadata.version('s1mon')}"
    footing = f"Made by {generator} on {datetime.now().astimezone():%Y-%m-%d %H:%M %Z}. {CAVEAT}"
    with house_style():
        contents = chapters(found, request, patient, paper, appendix)
    heading = short(patient, 80) or source_name(found)
    return Document(found.kind.value, heading, footing, CAVEAT, found.simulated, generator, paper, contents)
