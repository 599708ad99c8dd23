import csv
import os
from threading import Event as Flag

import msgspec
import pytest

from monitor.live.table_writer import SavedTable, TableWriter
from monitor.messages.beats import Beat, Systole
from monitor.messages.stream import Channel, Role, Stream
from monitor.storage.tables import BeatTable

NAME = '=a, "b"'
STREAM = Stream("s", NAME, "replay", (Channel(Role.ECG, 500),))


def events(*times_s):
    return [STREAM, *(kind(NAME, float(time_s)) for time_s in times_s for kind in (Beat, Systole))]


def write(path, *times_s):
    with BeatTable(path) as table:
        for event in events(*times_s):
            table.take(event)


def run(path, saved, taken):
    """A writer's life in a fast replay. Returns what it last saved, as the checkpoint would give it back."""
    with TableWriter(path, Flag()) as writer:
        writer.restore(saved)
        for event in taken:
            writer.take(event, wait=True)
        return msgspec.json.decode(msgspec.json.encode(writer.save()), type=SavedTable)


def times(path):
    return [float(row["time_s"]) for row in csv.DictReader(path.read_text().splitlines())]


@pytest.mark.parametrize("written", range(4))
def test_each_row_is_written_once_however_far_the_dead_process_came(tmp_path, written):
    write(path := tmp_path / "beats.csv", 1, 2, *(3, 4, 5)[:written])
    run(path, SavedTable(tuple(Beat(NAME, float(time_s)) for time_s in (3, 4, 5)), earlier_rows=True), events(6))
    assert times(path) == [1, 2, 3, 4, 5, 6]


def test_a_beat_that_waits_for_its_systole_is_saved_and_is_written_at_the_end(tmp_path):
    saved = run(path := tmp_path / "beats.csv", SavedTable(), events(1, 2)[:-1])
    assert saved.rows[-1].time_s == 2 and times(path) == [1, 2]


@pytest.mark.parametrize("before", [(), (1, 2)])
def test_a_death_before_the_first_row_does_not_add_to_an_older_runs_table(tmp_path, before):
    write(path := tmp_path / "beats.csv", 70, 71)
    run(path, SavedTable(tuple(Beat(NAME, float(time_s)) for time_s in before)), events(3))
    assert times(path) == [*before, 3]


def test_a_replay_that_goes_back_after_restarts_writes_no_beat_twice(tmp_path):
    path, saved = tmp_path / "beats.csv", SavedTable()
    for times_s in (range(1, 40), (), range(30, 45)):
        saved = run(path, saved, events(*times_s))
    assert times(path) == list(range(1, 45))


def test_a_pipe_is_not_read_back(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    assert not BeatTable(path).unwritten([Beat(NAME, 1.0)])
