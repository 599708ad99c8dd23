"""What a replay had already learned before a seek, so that a beat that is heard again is not learned twice."""

from models.patient.calibration_set import CalibrationSet
from monitor.messages.replay import SAME_BEAT_S


class PassedBeats:
    """The times of the first and the last beat that each marked interval had learned when this was made."""

    def __init__(self, beats: CalibrationSet) -> None:
        times_s = ([windows.time_s for run in each.runs for windows in run] for each in beats.intervals)
        self._spans_s = {interval: (min(each), max(each)) for interval, each in enumerate(times_s) if each}

    def include(self, interval: int, time_s: float) -> bool:
        """Whether the beat at `time_s` lies among those that the interval had learned."""
        span_s = self._spans_s.get(interval)
        return span_s is not None and span_s[0] - SAME_BEAT_S < time_s < span_s[1] + SAME_BEAT_S
