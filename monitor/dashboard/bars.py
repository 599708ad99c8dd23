"""The lines at the top and bottom: source and link, notices, keys."""

from pathlib import PurePath

from rich.text import Text

from monitor.dashboard import palette
from monitor.dashboard.panel import spread
from monitor.dashboard.state import View, clock
from monitor.errors import printable

DISCLAIMER = "Research software, not a certified medical device."


def top(view: View, width: int, height: int) -> list[Text]:
    left = Text.assemble(("s1mon ", f"bold {palette.PLAIN}"))
    stream = view.stream
    if stream is None:
        return [spread(left + Text(f"bed {view.bed}", palette.QUIET), _link(view), width)]
    speed = stream.speed_at(view.time_s)
    pace = "" if speed == 1 else " max" if speed is None else f" x{speed:g}"
    left.append(f" {stream.origin.upper()}{pace} ", palette.BADGE)
    left.append(f" {clock(view.time_s)}")
    if stream.duration_s:
        left.append(f"/{clock(round(stream.duration_s))}", palette.QUIET)
    given = next((span.stage.label for span in stream.script if span.start_s <= view.time_s < span.end_s), None)
    left.append("  " + printable(f"simulating {given}" if given else PurePath(stream.file).name), palette.QUIET)
    return [spread(left, _link(view), width)]


def notice(view: View, width: int, height: int) -> list[Text]:
    if latest := view.notice:
        text = printable(latest.text)
        return [Text(f"! {text}", f"bold {palette.CAUTION}") if latest.warning else Text(text, palette.PLAIN)]
    if view.ended:
        return [Text("The stream has ended. Press q to leave.", palette.PLAIN)]
    return [Text(DISCLAIMER, palette.QUIET)]


def keys(view: View, width: int, height: int) -> list[Text]:
    marking = [("0-9", "stage"), ("r", "recovery"), ("space", "pause"), ("u", "undo"), ("e", "end calibration")]
    swap = [("b", "trends" if view.shows_breathing else "breathing")]
    if view.ended or view.frozen:
        offered = swap if view.ended else [("c", "calibrate more"), *swap]
    else:
        offered = marking if width < 100 else marking + swap
    line = Text()
    for key, action in [*offered, ("?", "help"), ("q", "quit")]:
        line.append(key, f"bold {palette.PLAIN}").append(f" {action}  ", palette.QUIET)
    line.rstrip()
    return [line]


def _link(view: View) -> Text:
    if view.trouble:
        return Text(f" {view.trouble} ", "bold reverse" if view.ended or not view.stream else palette.BADGE)
    status = view.status
    counts = {
        "samples lost": status.lost_samples if status else 0,
        "repeated": status.repeated_samples if status else 0,
        "bad messages": status.bad_messages if status else 0,
        "events lost": view.lost_events,
    }
    faults = ", ".join(f"{count} {name}" for name, count in counts.items() if count)
    return Text(f"link: {faults}", palette.CAUTION) if faults else Text("link ok, nothing lost", palette.ECG)
