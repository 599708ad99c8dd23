"""The dashboard's layout, keys and clock."""

import time
from collections.abc import Callable
from typing import ClassVar

from rich.text import Text
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal

from models.stage import Stage
from monitor.dashboard import bars, history, numbers, waveforms
from monitor.dashboard.breathing import breathing
from monitor.dashboard.calibration import calibration
from monitor.dashboard.help import Help
from monitor.dashboard.panel import Panel
from monitor.dashboard.state import View
from monitor.errors import MonitorError
from monitor.events import Event
from monitor.stream import Command, Freeze, Mark, Resume, Stream, Undo
from monitor.wire.commands import CommandSender
from monitor.wire.pubsub import Subscriber

FRAME_S = 1 / 16


class Dashboard(App[None]):
    CSS_PATH = "dashboard.tcss"
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (116, "-wide")]  # noqa: RUF012
    ENABLE_COMMAND_PALETTE = False
    BINDINGS: ClassVar[list[BindingType]] = [
        *(Binding(str(level), f"mark({level})") for level in range(10)),
        Binding("r,R", "recovery"),
        Binding("space", "pause"),
        Binding("e,E", "freeze"),
        Binding("u,U", "undo"),
        Binding("c,C", "resume"),
        Binding("b,B", "breathing"),
        Binding("question_mark", "help"),
        Binding("q,Q", "quit"),
        Binding("ctrl+c", "quit", priority=True),
    ]

    def __init__(
        self,
        bed: str,
        events: Subscriber,
        commands: CommandSender,
        should_stop: Callable[[], bool],
        first: Stream | None = None,
    ) -> None:
        super().__init__()
        self.view = View(bed)
        self._events = events
        self._commands = commands
        self._should_stop = should_stop
        self._frames = 0
        self._panels: list[Panel] = []
        self.view.now = time.monotonic()
        if first:
            self.view.take(first)

    def show(self) -> None:
        self.run(mouse=False)
        if self.return_code:
            raise MonitorError("the dashboard failed; --headless runs without it")

    def compose(self) -> ComposeResult:
        view = self.view
        yield Panel(view, bars.top, "top", every=2)
        with Horizontal(classes="signal"):
            yield Panel(view, waveforms.ecg, "ecg")
            yield Panel(view, numbers.heart_rate, "heart-rate", every=2)
        with Horizontal(classes="signal"):
            yield Panel(view, waveforms.sound, "sound")
            yield Panel(view, numbers.label, "label")
        yield Panel(view, history.strip, "strip", every=2)
        with Horizontal(id="past"):
            yield Panel(view, _trends_or_breathing, "trends", every=4)
            yield Panel(view, numbers.indices, "indices", every=4)
            yield Panel(view, calibration, "calibration", every=4)
        yield Panel(view, bars.notice, "notice", every=4)
        yield Panel(view, bars.keys, "keys", every=8)

    def on_mount(self) -> None:
        self._panels = list(self.query(Panel))
        self.set_interval(FRAME_S, self._frame)

    def action_mark(self, level: int) -> None:
        known = [stage for stage in self.view.stages if stage.level == level and stage.label != "recovery"]
        self._send(Mark(known[0] if known else Stage(f"stage {level}" if level else "baseline", level)))

    def action_recovery(self) -> None:
        self._send(Mark(Stage("recovery", 0)))

    def action_pause(self) -> None:
        self._send(Mark(None))

    def action_freeze(self) -> None:
        self._send(Freeze())

    def action_undo(self) -> None:
        self._send(Undo())

    def action_resume(self) -> None:
        self._send(Resume())

    def action_breathing(self) -> None:
        self.view.breathing_chosen = not self.view.shows_breathing

    def action_help(self) -> None:
        self.push_screen(Help())

    def _send(self, command: Command) -> None:
        if not self._commands.send(command):
            self.view.tell("the key had no effect: the analysis is not running", warning=True)

    def _frame(self) -> None:
        if self._should_stop():
            self.exit()
        self.view.now = time.monotonic()
        # However fast events come, half of each frame is left for drawing and keys.
        while time.monotonic() - self.view.now < FRAME_S / 2 and (event := self._events.receive(0.001)):
            if isinstance(event, Event):
                self.view.take(event)
        self.view.lost_events = self._events.lost_messages + self._events.bad_messages
        for panel in self._panels:
            if self._frames % panel.every == 0:
                panel.redraw()
        self._frames += 1


def _trends_or_breathing(view: View, width: int, height: int) -> list[Text]:
    return (breathing if view.shows_breathing else history.trends)(view, width, height)
