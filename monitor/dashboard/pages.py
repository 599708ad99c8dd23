"""The pages that lie over a bed's screen: help, and the history of alarms."""

from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Static

from monitor.dashboard import alarms
from monitor.dashboard.bars import DISCLAIMER
from monitor.dashboard.panel import Panel
from monitor.dashboard.state import View

_TEXT = f"""\
[b]Calibration[/b]
[b]0[/b]      Beats from now on are the baseline
[b]1-9[/b]    Beats from now on are this stage of the test
[b]r[/b]      Beats from now on are recovery, at level 0
[b]space[/b]  Pause: learn nothing, as while a dose takes effect
[b]u[/b]      Undo the latest mark, and forget its beats
[b]e[/b]      End calibration: freeze the model and save it
[b]c[/b]      Calibrate more: add beats or stages to a frozen model

[b]Alarms[/b]  !!! high, !! medium, ! low; in \\[brackets], of the equipment
[b]a s h[/b]  Acknowledge; silence for a while; history

[b]The screen[/b]
[b]b m[/b]    Breathing, or murmur screening, in the place of the trends
LEVEL  The calibrated stage that the last few beats sound like
BEATS  One sign a beat: its level, ? outside calibration,
       p premature, x poor signal, · no model yet
≈      Stages that cannot be told apart
S1     Size is peak to peak; R-S1 runs from R to S1's peak
{DISCLAIMER} [b]Esc[/b] closes."""


class Help(ModalScreen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [("escape,question_mark,q", "dismiss")]

    def compose(self) -> ComposeResult:
        yield VerticalScroll(Static(_TEXT))


class AlarmHistory(ModalScreen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [("escape,h,q", "dismiss")]

    def __init__(self, view: View) -> None:
        super().__init__()
        self._view = view

    def compose(self) -> ComposeResult:
        yield Panel(self._view, alarms.history, "history", every=4)
