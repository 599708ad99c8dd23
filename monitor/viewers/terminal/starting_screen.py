"""What a run shows while the analysis is not ready, as when the first start compiles it."""

import os
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import ClassVar

from rich.text import Text
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType

from monitor.messages.events import Notice
from monitor.messages.stream import Block, Stream
from monitor.viewers.preview import RoughTraces
from monitor.viewers.terminal import bars, palette, waveforms
from monitor.viewers.terminal.display import DisplayState
from monitor.viewers.terminal.panel import GrowingPanel, Panel, spread

_FRAME_S = 1 / 8  # the compiler needs the processor more
_WHY = "The analysis is starting. After installing, it compiles for about half a minute."
_THEN_LIVE = "It will then analyse these samples too. Until then the keys do nothing."
_THEN_REPLAYED = "The run will then begin at its start. Until then the keys do nothing."


def show_until_ready(bed: str, receive: Callable[[], object], stream: Stream, is_over: Callable[[], bool]) -> bool:
    """Shows the traces of the blocks from `receive` until `is_over`. Returns false if the user has left instead."""
    with ExitStack() as stack:
        # Textual draws on standard error, which the user may have sent to a file.
        stack.callback(os.dup2, os.dup(2), 2)
        os.dup2(1, 2)
        return StartingScreen(bed, receive, stream, is_over).run(mouse=False) is True


class StartingScreen(App[bool]):
    """The ECG and the heart sound, under a warning that nothing is watching them yet."""

    CSS_PATH = "dashboard.tcss"
    ENABLE_COMMAND_PALETTE = False
    BINDINGS: ClassVar[list[BindingType]] = [Binding("ctrl+c", "quit", priority=True)]

    def __init__(self, bed: str, receive: Callable[[], object], stream: Stream, is_over: Callable[[], bool]) -> None:
        super().__init__()
        self._receive, self._is_over = receive, is_over
        self._live = stream.origin == "device"
        self._state = DisplayState(bed, time.monotonic())
        self._begin(stream)

    def compose(self) -> ComposeResult:
        yield Panel(self._state, bars.top if self._live else _preview_badge, "top")
        if self._live:
            yield Panel(self._state, _warning, "alarms")
        yield Panel(self._state, waveforms.ecg, "ecg")
        yield Panel(self._state, waveforms.sound, "sound")
        yield GrowingPanel(self._state, partial(_explanation, _THEN_LIVE if self._live else _THEN_REPLAYED), "notice")

    def on_mount(self) -> None:
        self.set_interval(_FRAME_S, self._frame)

    def _begin(self, stream: Stream) -> None:
        self._state.take(stream)
        self._traces = RoughTraces(stream)

    def _frame(self) -> None:
        if self._is_over():
            self.exit(True)
        state = self._state
        state.now = time.monotonic()
        while message := self._receive():
            if isinstance(message, Stream):
                self._begin(message)
            elif isinstance(message, Notice):
                state.notices.append(message)
            elif isinstance(message, Block):
                for trace in self._traces.push(message):
                    state.take(trace)
        for panel in self.screen.walk_children(Panel):
            panel.redraw()


def _warning(state: DisplayState, width: int, height: int) -> list[Text]:
    return [Text(" ALARMS ARE NOT ACTIVE YET: watch the patient".ljust(width), palette.BADGE)]


def _preview_badge(state: DisplayState, width: int, height: int) -> list[Text]:
    origin = state.stream.origin if state.stream else ""
    return [Text(f" PREVIEW ({origin}): nothing is analysed yet".ljust(width), palette.BADGE)]


def _explanation(then: str, state: DisplayState, width: int, height: int) -> list[Text]:
    last = spread(Text(bars.DISCLAIMER, palette.QUIET), bars.key_line([("Ctrl-C", "quit")]), width)
    return [*(bars.notice(state, width, height) if state.notice else ()), Text(_WHY), Text(then), last]
