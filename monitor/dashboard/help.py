"""The page behind the ? key."""

from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Static

from monitor.dashboard.bars import DISCLAIMER

_TEXT = f"""\
[b]Calibration[/b]
[b]0[/b]      Beats from now on are the baseline
[b]1-9[/b]    Beats from now on are this stage of the test
[b]r[/b]      Beats from now on are recovery, at level 0
[b]space[/b]  Pause: learn nothing, as while a dose takes effect
[b]u[/b]      Undo the latest mark, and forget its beats
[b]e[/b]      End calibration: freeze the model and save it
[b]c[/b]      Calibrate more: add beats or stages to a frozen model

[b]The screen[/b]
[b]b[/b]      Breathing or trends
LEVEL  The calibrated stage that the last few beats sound like
BEATS  One sign a beat: its level, ? outside calibration,
       p premature, x poor signal, · no model yet
≈      Stages that cannot be told apart
S1     Size is peak to peak; R-S1 runs from R to S1's peak

{DISCLAIMER}
[b]Esc[/b] closes this page."""


class Help(ModalScreen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [("escape,question_mark,q", "dismiss")]

    def compose(self) -> ComposeResult:
        yield VerticalScroll(Static(_TEXT))
