"""What the dashboard adds to a bed's state: the chosen page, the scrolling of traces, and the notice on show."""

from typing import Literal

from monitor.messages.events import Event, Notice
from monitor.messages.stream import Role
from monitor.viewers.placement import PlacementGuide
from monitor.viewers.state import BedState

Page = Literal["trends", "breathing", "screening"]

_MAX_SCROLL_LAG_S = 0.2
_NOTICE_S = 10.0  # how long a notice is shown if no other is waiting
_LETTERS_PER_S = 25  # of a quick reader
_GLANCE_S, _WARNING_S = 0.5, 2.0  # beside the reading


class DisplayState(BedState):
    """A bed's state together with how the dashboard is showing it."""

    LOOKBACK = (3600.0, 200), (120.0, 10)

    def __init__(self, bed: str, now: float = 0.0, on_ward: bool = False) -> None:
        super().__init__(bed, now, on_ward)
        self.alarming_elsewhere: list[str] = []
        self.testing_sound: str | None = None  # the priority that is being played
        self.speaker_problem: str | None = None
        self.refusal: str | None = None  # why the bed turns this machine away
        self.placement = PlacementGuide()
        self.listening = False  # to this bed's heart
        self.listening_problem: str | None = None
        self.owns_run = False  # leaving this dashboard ends the run, as it does not under `watch`
        self.covered = False  # a window is open over the notices
        self.scroll_lag_s = 0.0
        self._scrolled = 0.0, now
        self._page: Page | None = None
        self._notice_since: float | None = None

    def take(self, event: Event) -> None:
        super().take(event)
        self.placement.take(event)

    def scroll(self) -> None:
        """Moves the traces on by a frame. They come in bursts, so their edge runs evenly, just behind the newest."""
        speed = (self.stream.speed_at(self.time_s) if self.stream else None) or 0.0
        speed *= not self.held
        edge_s, at = self._scrolled
        edge_s = min(max(edge_s + speed * (self.now - at), self.time_s - speed * _MAX_SCROLL_LAG_S), self.time_s)
        self._scrolled, self.scroll_lag_s = (edge_s, self.now), self.time_s - edge_s

    def say(self, text: str) -> None:
        """Answers a key at once, ahead of the notices that are waiting."""
        if self._notice_since is not None:
            self.notices.popleft()
        self.notices.appendleft(Notice(self.time_s, text))
        self._notice_since = None

    @property
    def notice(self) -> Notice | None:
        """The notice to show now. Each is shown in turn for long enough to be read, and then dropped."""
        if not self.notices:
            return None
        first = self.notices[0]
        reading_s = (_WARNING_S if first.warning else _GLANCE_S) + len(first.text) / _LETTERS_PER_S
        shown_s = reading_s if len(self.notices) > 1 else max(reading_s, _NOTICE_S)
        if self.covered and first.warning:
            self._notice_since = None
        if self._notice_since is not None and self.now - self._notice_since > shown_s:
            self.notices.popleft()
            self._notice_since = None
        if self.notices and self._notice_since is None:
            self._notice_since = self.now
        return self.notices[0] if self.notices else None

    @property
    def page(self) -> Page:
        """The page at the lower left: the operator's choice, and until then breathing wherever there is any."""
        breathes = (self.stream and self.has(Role.PRESSURE)) or (self.calibration and self.calibration.breathing)
        return self._page or ("breathing" if breathes else "trends")

    def turn_to(self, page: Page) -> None:
        """Shows `page`, or the trends if that page is already showing."""
        self._page = "trends" if page == self.page else page
