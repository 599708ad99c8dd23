import json
import os
import pty
import re
import signal
import subprocess
import sys
import termios
from itertools import accumulate
from pathlib import Path

import psutil
import pytest

from monitor.messages.beats import Beat
from monitor.storage.model_files import load_model
from monitor.wire.address import Bed, socket_folder
from monitor.wire.pubsub import Subscriber
from tests.monitor.deadlines import TIMEOUT_S, read_terminal, wait_for
from tests.monitor.live.watching import all_gone, child, is_beat, killed_at_deadline, read_until

WIRE_DOC = Path(__file__).parents[3] / "docs/wire.md"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_stopping_leaves_no_process_and_keeps_the_calibration(start, folder, number):
    run = start("run test.hea test.hea test.hea --stages stages.csv --speed 30 --save-model m", start_new_session=True)
    read_until(run, lambda event: event.get("label"))
    children = [child(run, name) for name in ("acquisition", "analysis", "viewer")]
    os.killpg(run.pid, number)
    out, err = run.communicate(timeout=TIMEOUT_S)
    assert all_gone(children) and "Traceback" not in err
    assert len(load_model(folder / "m").stages) >= 2
    assert not list(socket_folder().iterdir())
    if number == signal.SIGINT:
        assert run.returncode == 0 and json.loads(out.splitlines()[-1])["type"] == "end"


def test_a_reader_that_leaves_ends_the_run_quietly(start):
    run = start("demo --speed max")
    read_until(run, is_beat)
    children = run.children()
    run.stdout.close()
    with killed_at_deadline(run):
        assert "Error" not in run.stderr.read() and run.wait(TIMEOUT_S) == 0 and all_gone(children)


def test_two_monitors_do_not_collide(start):
    runs = {name: start(f"run {name} --speed 20") for name in ("test.hea", "later.hea")}
    for name, run in runs.items():
        events = [json.loads(line) for line in run.communicate(timeout=TIMEOUT_S)[0].splitlines()]
        assert {event["file"] for event in events if "file" in event} == {name}
        assert run.returncode == 0 and "gap" not in {event["type"] for event in events}


def test_the_three_processes_one_by_one_and_a_late_watcher(start, folder):
    acquire = start("acquire test.hea --speed 5 --bed b")
    serve = start("serve --model ready.model --out live.csv --bed b")
    with Subscriber(Bed("b"), "events") as events:
        wait_for(events, lambda event: isinstance(event, Beat))
    watch = start("watch")
    assert read_until(watch, lambda _: True)["file"] == "test.hea"
    assert read_until(watch, is_beat)["label"]
    acquire.send_signal(signal.SIGINT)
    assert read_until(watch, lambda event: event["type"] == "end")
    assert [each.wait(TIMEOUT_S) for each in (acquire, serve, watch)] == [0, 0, 0]
    assert (folder / "live.csv").read_text().splitlines()[1].startswith("test.hea,0.5")


def test_the_documented_script_subscribes(start):
    script = re.search(r"```python\n(.*?)```", WIRE_DOC.read_text(), re.DOTALL)[1]
    assert len([line for line in script.splitlines() if line]) <= 10
    start("acquire later.hea --bed b")
    command = [sys.executable, "-uc", script, Bed("b").endpoint("samples")]
    with psutil.Popen(command, stdout=subprocess.PIPE) as p, killed_at_deadline(p):
        lines = [p.stdout.readline().decode() for _ in range(4)]
        p.kill()
    assert "'rate_hz': 2000.0" in lines[0]
    assert "'playlist'" in lines[1] and "'playback'" in lines[2]
    assert "'first': [0, 0]" in lines[3] and lines[3].endswith("[25, 100]\n")


def test_the_dashboard_in_a_terminal_takes_keys_and_ctrl_c_leaves_it_sane(start, folder, monkeypatch):
    monkeypatch.setenv("TERM", "xterm-256color")
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    before = termios.tcgetattr(theirs)

    def wait_for_text(text):
        assert any(text.encode() in shown for shown in accumulate(read_terminal(ours)))

    run = start("run test.hea test.hea test.hea --speed 6 --save-model m", stdin=theirs, stdout=theirs, stderr=theirs)
    wait_for_text("REPLAY")
    os.write(ours, b"0")
    wait_for_text("✓")
    child(run, "viewer").kill()
    wait_for_text("THE DISPLAY HAS STOPPED")
    wait_for_text("✓")
    children = run.children()
    os.write(ours, b"2")
    wait_for_text("conf.")
    os.write(ours, b"e")
    wait_for_text("End calibration?")
    os.write(ours, b"\r")
    wait_for_text("Why did the test end?")
    os.write(ours, b"\r")
    wait_for_text("saved as m")
    os.write(ours, b"\x03")
    wait_for_text("\x1b[?1049l")
    assert run.wait(TIMEOUT_S) == 0 and all_gone(children)
    assert termios.tcgetattr(theirs) == before
    assert [stage.label for stage in load_model(folder / "m").stages] == ["baseline", "stage 2"]
    os.close(ours)
    os.close(theirs)
