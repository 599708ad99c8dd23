"""A part of the screen, drawn by a plain function."""

from collections.abc import Callable

from rich.text import Text
from textual.strip import Strip
from textual.widget import Widget

from monitor.dashboard import palette
from monitor.dashboard.state import View
from monitor.errors import printable

Draw = Callable[[View, int, int], list[Text]]


class Panel(Widget):
    """`draw` gets the width and height. It runs at each `every`-th frame, and the screen is touched only on change.

    While it is not `wanted`, it gives its room to the others.
    """

    def __init__(
        self, view: View, draw: Draw, id: str, every: int = 1, wanted: Callable[[], bool] | None = None
    ) -> None:
        super().__init__(id=id)
        self.every = every
        self._view = view
        self._draw = draw
        self._wanted = wanted
        if wanted:
            self.display = wanted()
        self._drawn: list[Text] = []

    def redraw(self) -> None:
        if self._wanted and self._wanted() != self.display:
            self.display = self._wanted()
        width, height = self.size
        lines = self._draw(self._view, width, height) if width > 0 and height > 0 else []
        if [(line, line.style) for line in lines] != [(line, line.style) for line in self._drawn]:
            self._drawn = lines
            self.refresh()

    def on_resize(self) -> None:
        self.redraw()

    def render_line(self, y: int) -> Strip:
        line = self._drawn[y].copy() if y < len(self._drawn) else Text()
        line.truncate(self.size.width, overflow="ellipsis", pad=True)
        line.stylize_before(line.style)
        return Strip(line.render(self.app.console)).apply_style(self.rich_style)


def fit(text: str, width: int, style: str = "") -> Text:
    """Someone else's text, as plain text of exactly this width."""
    fitted = Text(printable(text), style)
    fitted.truncate(max(width, 1), overflow="ellipsis", pad=True)
    return fitted


def spread(left: Text, right: Text, width: int, fill: str = " ") -> Text:
    """`left` and `right` at the two ends of a line. Where both do not fit, `left` gives way."""
    left = left.copy()
    left.truncate(max(width - right.cell_len - 1, 1), overflow="ellipsis")
    return Text.assemble(left, (fill * (width - left.cell_len - right.cell_len), palette.RULE), right)


def heading(title: str, colour: str, width: int, remark: str = "", fault: str = "") -> Text:
    right = Text(f" {remark}" if remark and len(title) + len(remark) + 3 <= width else "", palette.QUIET)
    left = Text.assemble((f"{printable(title)} ", f"bold {colour}"))
    if fault:
        left.append(f" {printable(fault)} ", palette.BADGE).append(" ")
    return spread(left, right, width, "─")
