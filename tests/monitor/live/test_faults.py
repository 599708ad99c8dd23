"""Real processes, killed and frozen."""

import csv
import json
import os
import random
import resource
import signal
from threading import Event as Flag

import numpy as np
import pytest

from monitor.messages.beats import Beat
from monitor.messages.events import Status
from monitor.messages.stream import Block
from monitor.sources.opening import open_sources
from monitor.sources.options import SourceOptions
from monitor.sources.simulator.patient import simulate
from monitor.storage.model_files import load_model
from monitor.wire.address import Bed, socket_folder
from monitor.wire.encoding import encode
from monitor.wire.pubsub import Publisher, Subscriber
from tests.monitor.deadlines import TIMEOUT_S, wait_for
from tests.monitor.live.watching import (
    all_gone,
    child,
    is_alarm,
    is_beat,
    killed_at_deadline,
    query,
    read_until,
    recorded_s,
)
from tests.support import SHORT, samples_of, write_wfdb


def rows(text):
    return [row[1:] for row in csv.reader(text.splitlines())]


@pytest.mark.parametrize("seed", [0, 1])
def test_every_process_is_killed_in_turn_and_calibration_survives(start, folder, seed):
    chance = random.Random(seed)
    run = start("run test.hea --stages stages.csv --speed 12 --save-model m --record r --out beats.csv")
    seen = []
    for name, at_s in zip(chance.sample(["acquisition", "analysis", "viewer"], 3), (32, 60, 90), strict=True):
        at_s += 5 * chance.random()
        read_until(run, lambda event, at_s=at_s: is_beat(event) and event["time_s"] > at_s, seen)
        child(run, name).send_signal(chance.choice([signal.SIGKILL, signal.SIGTERM]))
    read_until(run, lambda event: event["type"] == "end", seen)
    err = run.communicate(timeout=TIMEOUT_S)[1]
    assert run.returncode == 0 and err.count("was restarted") == 3

    model = load_model(folder / "m")
    assert [stage.label for stage in model.stages] == ["rest", "mild", "peak"] and model.counts[0] >= 28
    table = list(csv.DictReader((folder / "beats.csv").read_text().splitlines()))
    assert float(table[0]["time_s"]) < 1 and table[-2]["label"] == "peak"
    assert (np.diff([float(row["time_s"]) for row in table]) > 0.3).all()
    assert {event["time_s"] for event in filter(is_beat, seen)} <= {float(row["time_s"]) for row in table}
    # Whatever the analysis missed is counted, and the recording lacks none of it.
    lost = [json.loads(body) for (body,) in query(folder / "r", "SELECT body FROM events WHERE type = 'gap'")]
    holes_s = np.diff([float(row["time_s"]) for row in table])
    assert sum(gap["samples"] for gap in lost if gap["channel"] == 0) / 500 >= holes_s.max() - 4
    (original,), (recorded,) = (open_sources(SourceOptions((str(folder / name),))) for name in ("test.hea", "r"))
    assert np.mean(samples_of(recorded)[1] == samples_of(original)[1]) > 0.95
    assert not list(socket_folder().iterdir())


def test_a_run_ends_though_its_analysis_dies_just_before(start):
    run = start("run later.hea --speed 3")
    read_until(run, lambda event: is_beat(event) and event["time_s"] > 7)
    child(run, "analysis").kill()
    assert json.loads(run.communicate(timeout=TIMEOUT_S)[0].splitlines()[-1])["type"] == "end" and run.returncode == 0


def test_frozen_readers_stop_neither_acquisition_nor_its_recording(start, folder):
    run = start("run test.hea --record r --bed b")
    read_until(run, is_beat)
    frozen = [run, *(child(run, name) for name in ("viewer", "analysis"))]  # the first, so that none is replaced
    with Subscriber(Bed("b"), "samples") as samples:
        for process in frozen:
            process.suspend()
        since_s = wait_for(samples, lambda message: isinstance(message, Block)).first[0] / 500
        wait_for(samples, lambda _: recorded_s(folder / "r") > since_s + 3)
    for process in reversed(frozen):
        process.resume()
    seen = []
    read_until(run, lambda event: is_beat(event) and event["time_s"] > since_s + 4, seen)
    assert not [event for event in seen if event["type"] == "gap" or event.get("name") not in (None, "bed_quiet")]


def test_a_frozen_acquisition_is_no_data_and_not_asystole_and_is_replaced(start):
    run = start("run test.hea --speed 2")
    read_until(run, is_beat)
    frozen = child(run, "acquisition")
    frozen.suspend()
    seen = []
    assert read_until(run, is_alarm("no_data"), seen)["technical"]
    read_until(run, is_alarm("no_data", False), seen)
    read_until(run, is_beat, seen)
    names = {event["name"] for event in seen if "name" in event} - {"bed_quiet"}  # which a busy machine can raise
    assert not frozen.is_running() and names == {"no_data"}


def test_killing_everything_costs_the_recording_at_most_a_second(start, s1mon, folder):
    run = start("run test.hea --record r --bed b")
    read_until(run, lambda event: is_beat(event) and event["time_s"] > 3)
    with Subscriber(Bed("b"), "samples") as samples:
        block = wait_for(samples, lambda message: isinstance(message, Block))
        everything = [run, *run.children()]
        for process in everything:
            process.suspend()
    for process in everything:
        process.kill()
    assert all_gone(everything)
    assert len(rows(s1mon("analyze r")[0])) > 3
    assert recorded_s(folder / "r") >= block.first[0] / 500 - 1


def test_a_full_disk_is_an_alarm_and_monitoring_goes_on(start, folder):
    run = start("run test.hea --record r --speed 4")
    read_until(run, is_beat)
    acquisition = child(run, "acquisition")
    usual = acquisition.rlimit(resource.RLIMIT_FSIZE)
    acquisition.rlimit(resource.RLIMIT_FSIZE, (1000, usual[1]))
    failed_s = read_until(run, is_alarm("recording_failed"))["time_s"]
    read_until(run, lambda event: is_beat(event) and event["time_s"] > failed_s + 4)
    acquisition.rlimit(resource.RLIMIT_FSIZE, usual)
    read_until(run, is_alarm("recording_failed", False))
    run.send_signal(signal.SIGINT)
    assert "could not be written" in run.communicate(timeout=TIMEOUT_S)[1]
    sound = samples_of(open_sources(SourceOptions((str(folder / "r"),)))[0])[1]
    assert np.isnan(sound).any() and np.isfinite(sound[-2000:]).all()


def test_a_replayed_recording_gives_the_same_beats_with_its_own_model(s1mon, folder):
    s1mon("run later.hea test.hea --model ready.model --record r --speed max --out live.csv")
    assert rows(s1mon("analyze r")[0]) == rows((folder / "live.csv").read_text())
    ((beats,),) = query(folder / "r", "SELECT count(*) FROM events WHERE type = 'beat'")
    assert beats == len(rows((folder / "live.csv").read_text())) - 1
    assert "never replaces" in s1mon("run later.hea --record r", status=2)[1]


def test_a_recorded_calibration_gives_its_model_to_every_command(s1mon, folder):
    s1mon("run test.hea --stages stages.csv --record r --speed max --save-model m")
    assert load_model(folder / "r").counts == load_model(folder / "m").counts
    (folder / "again.csv").write_text((folder / "stages.csv").read_text().replace("test.hea", "r"))
    s1mon("calibrate --stages again.csv --out again")
    assert load_model(folder / "again").counts == load_model(folder / "m").counts


def test_bad_messages_are_counted_and_the_analysis_goes_on(start):
    start("serve --bed b")
    source = simulate(SHORT)
    first, *blocks = (block for time_s, block in source.blocks(lambda _: 1.0) if time_s <= 8)
    with Publisher(Bed("b"), "samples", Flag()) as samples, Subscriber(Bed("b"), "events") as events:
        samples.wait_for_follower(TIMEOUT_S)
        samples.send(source.stream)
        topic, header, *arrays = encode(first)
        bad = [
            [b"\xff"],
            [topic, header.replace(b'"version":1', b'"version":2'), *arrays],
            [topic, header, bytes(9 << 20), b""],
        ]
        for frames in bad:
            samples.socket.send_multipart(frames)
        misfits = [Block(first.stream, (0,), first.samples[:1]), Block(first.stream, (0, 10**9), first.samples)]
        for block in (*misfits, first, *blocks):
            samples.send(block)
        status = wait_for(events, lambda event: isinstance(event, Status) and event.time_s == 8)
    assert (status.bad_messages, status.lost_samples) == (5, 0)


def test_one_serve_has_several_beds_and_a_fault_in_one_leaves_the_others(start, folder):
    write_wfdb(folder / "two.hea", simulate(SHORT, sound_channels=2))
    for bed in "abc":
        (folder / f"{bed}.model").write_bytes((folder / "ready.model").read_bytes())
    serve = start("serve --bed a --bed b --bed c --model {bed}.model --out {bed}.csv")
    sources = {
        bed: start(f"acquire {file} --bed {bed} --speed 3")
        for bed, file in zip("abc", ("test", "test", "two"), strict=True)
    }
    with Subscriber(Bed("a"), "events") as events:
        wait_for(events, lambda event: isinstance(event, Beat))
        sources["b"].kill()
        watch = start("watch a b c")
        wanted = [is_alarm("bed_quiet", bed="c"), lambda event: event.get("bed") == "a" and event.get("label")]
        for each in wanted:
            read_until(watch, each)
        with Subscriber(Bed("b"), "events") as other:
            wait_for(other, lambda event: isinstance(event, Status) and event.silent_s > 2)
        assert wait_for(events, lambda event: isinstance(event, Status)).lost_samples == 0
    serve.send_signal(signal.SIGTERM)
    assert (
        "bed c is dropped: two gives 2 sound channels" in serve.communicate(timeout=TIMEOUT_S)[1]
        and serve.returncode == 2
    )
    assert len(rows((folder / "a.csv").read_text())) > 3


def test_a_blocked_beat_table_holds_up_no_beat_and_loses_none(start, folder):
    os.mkfifo(folder / "pipe")
    run, seen = start("run test.hea --speed 8 --out pipe"), []
    read_until(run, lambda event: is_beat(event) and event["time_s"] > 15, seen)
    with (folder / "pipe").open() as pipe, killed_at_deadline(run):
        run.send_signal(signal.SIGINT)
        table = rows(pipe.read())
    beats = [event["time_s"] for event in seen if is_beat(event)]
    assert [float(row[0]) for row in table[1 : len(beats) + 1]] == beats


def test_a_killed_supervisor_is_an_alarm_and_not_an_end(start):
    run = start("run test.hea")
    read_until(run, is_beat)
    children = run.children()
    run.kill()
    seen = []
    read_until(run, is_alarm("bed_quiet"), seen)
    seen += map(json.loads, run.stdout)
    assert all_gone(children) and "end" not in {event["type"] for event in seen}
