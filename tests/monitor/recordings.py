"""Recordings as a bed would leave them, for the tests of report and export."""

from contextlib import closing

from monitor.engine.alarms.kinds import alarm
from monitor.messages.beats import Beat, Systole
from monitor.messages.commands import Acknowledge, Mark
from monitor.messages.events import RecordedCommand
from monitor.sources.simulator.patient import simulate
from monitor.storage.recording.writer import RecordingWriter
from tests.support import REST, steady

STARTED = 1_700_000_000.0


def record(path, *streams):
    """Each stream is a source and its results."""
    with closing(RecordingWriter(path)) as writer:
        for source, results in streams:
            writer.add_samples(source.stream)
            writer.add_result(source.stream)
            for _, block in source.blocks(lambda _: 5.0):
                writer.add_samples(block)
            for result in results:
                writer.add_result(result)
            writer.commit()
    return str(path)


def night(path):
    """Two streams of a device, with results that no engine would give for these samples."""

    def device(started):
        return simulate(steady(0, 10)).described(origin="device", file="audio:USB", started=started)

    def beat(time_s):
        row = Beat("audio:USB", time_s, time_s + 0.06, hr_bpm=177.0, label=REST.label, level=REST.level)
        return row, Systole("audio:USB", time_s, time_s + 0.3)

    first = [
        RecordedCommand(1.0, Mark(REST)),
        *beat(2.0),
        RecordedCommand(3.0, Mark(None)),
        alarm("asystole", 4.0, True),
        alarm("asystole", 5.0, False),
        RecordedCommand(6.0, Acknowledge()),
        alarm("lead_off", 8.0, True),
    ]
    second = [alarm("lead_off", 1.5, False), *beat(3.0), beat(4.0)[0]]
    return record(path, (device(STARTED), first), (device(STARTED + 70), second))
