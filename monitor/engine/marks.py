"""Which stage a beat belongs to."""

from collections import deque

from models.stage import Stage
from monitor.stream import Span


class Marks:
    """The operator's mark, while one is set, goes before the stream's own. It lasts from one stream into the next.

    A beat is known a moment after it happened, so a mark is kept with its time and applies only to later beats.
    """

    def __init__(self) -> None:
        self._spans: tuple[Span, ...] = ()
        self._coming: deque[tuple[float, Stage | None]] = deque()
        self._operator: Stage | None = None

    def start(self, spans: tuple[Span, ...]) -> None:
        self._spans = spans
        self._operator = self.latest(self._operator)
        self._coming.clear()

    def set(self, time_s: float, stage: Stage | None) -> None:
        self._coming.append((time_s, stage))

    def stage_at(self, time_s: float) -> Stage | None:
        """Ask in the order of time."""
        while self._coming and self._coming[0][0] <= time_s:
            self._operator = self._coming.popleft()[1]
        return self._operator or next((s.stage for s in self._spans if s.start_s <= time_s < s.end_s), None)

    def latest(self, otherwise: Stage | None) -> Stage | None:
        """A mark that no beat has reached yet, if there is one."""
        return self._coming[-1][1] if self._coming else otherwise
