"""Decides how each group of channels is timed, and words the decisions for `info`.

For a time column the order is: whether it runs, its unit, whether it tells of sampling or of arrival, and its rate.
"""

from monitor.sources.formats.columns.counter import check_explained
from monitor.sources.formats.columns.names import unit_of_time
from monitor.sources.formats.columns.packets import PacketFit
from monitor.sources.formats.columns.scan import ColumnScan, Group
from monitor.sources.formats.columns.times import TimeColumn, Timing, agrees, rounded_rate_hz, unit_name
from monitor.sources.formats.contents import NO_RATE, Contents
from monitor.support.errors import InputError

_MAX_DOUBT = 0.005  # of a rate that is measured from stamps of arrival

# A text says why the rate is not known. With `None`, each row is the next sample at the rate that was given.
Timed = Timing | str | None


def timings_of(scan: ColumnScan, contents: Contents) -> dict[Group, Timed]:
    """The timing of each group that has times. Decisions and warnings about them are added to `contents`."""
    units_s: dict[int, float | str | None] = {}
    for (time, sparse), times in sorted(scan.times.items(), key=lambda item: item[0][1] is not None):
        if time is not None and time not in units_s:
            units_s[time] = _read_clock(scan, time, times, sparse is None, contents)
    if scan.begins_cut:
        contents.warnings.append("begins with a row that does not fit the others, which is left out")
    if scan.packets:
        scan.scan()
    if not units_s:
        counter = scan.kinds.counter
        counted = f"; {scan.title(counter.column)} shows lost rows" if counter and counter.column is not None else ""
        rate = _given(scan) if scan.rate_hz else "not stated"
        contents.decisions += [("time", f"each row is the next sample{counted}"), ("rate", rate)]
    rows_s = 1 / scan.rate_hz if scan.rate_hz else NO_RATE
    return {g: _timing(scan, g, rows_s if g[0] is None else units_s[g[0]], contents) for g in scan.times}


def _read_clock(scan: ColumnScan, time: int, times: TimeColumn, dense: bool, contents: Contents) -> float | str | None:
    """The unit of a time column in seconds, or what `Timed` has in place of a timing."""
    title, unit_s = scan.title(time), unit_of_time(scan.columns.names[time], scan.columns.units[time])
    if (pace := times.pace()) is None:
        contents.decisions += [("time", f"{title} does not rise, and is not used")]
        if not scan.rate_hz:
            return f"has times in {times.name} that stand still or start again; give the sampling rate with --fs"
        contents.warnings.append(f"is read row by row at {scan.rate_hz:g} Hz, since {times.name} does not rise")
        contents.decisions += [("rate", _given(scan))]
        return None
    unit = (unit_s, "as written") if unit_s else None
    if time in scan.as_digits:
        unit = 1.0, "from digits in the form hhmmss"
    if not (unit := unit or times.unit(pace, scan.rate_hz)):
        cause = f"does not say whether {times.name}, which rises by {pace:.4g}, counts seconds, milliseconds or samples"
        contents.decisions += [("time", f"{title}, in an unknown unit")]
        return f"{cause}; give the sampling rate with --fs, or name the column time_s or time_ms"
    unused = [scan.title(i) for i in scan.kinds.times if i not in scan.kinds.channels.values()]
    text = f"{title}, in {unit_name(unit[0])} {unit[1]}" + f"; not needed: {', '.join(unused)}" * bool(unused)
    contents.decisions += [("time", text)]
    if not (dense and (fit := times.packets(unit[0], bool(scan.rate_hz)))):
        return unit[0]
    if not scan.rate_hz and fit.doubt > _MAX_DOUBT:
        return f"has times in {times.name} that are too coarse to tell its sampling rate; give it with --fs"
    check_explained(scan.path, times.name, fit.lost.sum(), scan.rows, fit.rate_hz)
    scan.packets[time] = fit = _at_best_rate(scan, times, fit, contents)
    return 1 / fit.rate_hz


def _at_best_rate(scan: ColumnScan, times: TimeColumn, fit: PacketFit, contents: Contents) -> PacketFit:
    """Stamps of arrival give way to a rate that the file states, and to `--fs` unless they clearly gainsay it."""
    rate_hz = rounded_rate_hz(fit.rate_hz, fit.doubt, scan.rate_hz)
    if scan.rate_hz and rate_hz != scan.rate_hz and (scan.columns.rate_hz or fit.doubt > _MAX_DOUBT):
        contents.warnings.append(f"is read at {scan.rate_hz:g} Hz, though {times.name} suggests {rate_hz:g} Hz")
        rate_hz = scan.rate_hz
    source = _given(scan) if rate_hz == scan.rate_hz else f"{rate_hz:.7g} Hz, measured from the stamps"
    contents.decisions += [
        ("rate", f"{source}; the stamps are of arrival or of packets, so the rows are taken as even")
    ]
    return fit._replace(rate_hz=rate_hz)


def _timing(scan: ColumnScan, group: Group, unit_s: float | str | None, contents: Contents) -> Timed:
    (time, sparse), times = group, scan.times[group]
    if unit_s is None or isinstance(unit_s, str):
        return unit_s
    if sparse is not None:
        # A column that is seldom filled, such as a heart rate, must not keep the others from being read.
        try:
            return times.timing(unit_s, None) if times.pace() else NO_RATE
        except InputError as error:
            return f"has values in its {scan.title(sparse)} that cannot be timed:{str(error).rpartition(':')[2]}"
    timing = times.timing(unit_s, 1 / unit_s if time in scan.packets else scan.rate_hz)
    if time is not None and time in scan.packets:
        timing = timing._replace(rate_hz=scan.packets[time].rate_hz)
    else:
        how = "from even times" if timing.even else "the grid on which uneven times are interpolated"
        contents.decisions += [("rate", f"{timing.rate_hz:.7g} Hz, {how}")]
    if (stated_hz := scan.columns.rate_hz) and not agrees(stated_hz, timing.rate_hz, 0.03):
        contents.warnings.append(f"states {stated_hz:g} Hz, but is read at the {timing.rate_hz:g} Hz of {times.name}")
    if times.unstamped:
        contents.warnings.append(f"has no time in {times.unstamped} of its rows, which are left out")
    if times.dropped:
        contents.warnings.append(f"goes back in time in {times.dropped} of its rows, which are left out")
    holes, holes_s = times.holes_s(timing)
    if holes:
        count = "a hole" if holes == 1 else f"{holes} holes"
        contents.warnings.append(f"has {count} in {times.name}: {holes_s:.4g} s are missing")
    return timing


def _given(scan: ColumnScan) -> str:
    return f"{scan.rate_hz:.7g} Hz, {'as the file states' if scan.columns.rate_hz else 'from --fs'}"
