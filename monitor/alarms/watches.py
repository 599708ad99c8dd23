"""The engine's alarms: both watches, over one set of switches that outlasts a stream."""

from monitor.alarms.beat_watch import BeatWatch
from monitor.alarms.kinds import Switches
from monitor.alarms.limits import Limits
from monitor.alarms.pulse_watch import PulseWatch
from monitor.events import Alarm
from monitor.stream import Role, Stream


class Alarms:
    def __init__(self, limits: Limits) -> None:
        self._asystole_s = limits.asystole.after_s
        self._switches = Switches()
        self.beats = BeatWatch(Switches(), limits)

    def start(self, stream: Stream, start_s: float) -> None:
        has_ecg, has_sound = (bool(stream.indices(role)) for role in (Role.ECG, Role.PCG))
        self.pulses = PulseWatch(self._switches, self._asystole_s, has_ecg, has_sound, start_s)

    def advance(self, time_s: float) -> list[Alarm]:
        """Samples have come, so the watch will end an alarm that a stall raised, unless they are missing ones."""
        return self.pulses.advance(time_s)

    def stall(self, time_s: float) -> list[Alarm]:
        return self._switches.set("no_data", True, time_s)
