"""Starts the acquisition and analysis processes, and sees that none outlives the run."""

import json
import subprocess
import sys
from collections import deque
from contextlib import suppress
from threading import Thread
from typing import Self

import msgspec

from monitor.errors import AlreadyTold, MonitorError, say
from monitor.processes.jobs import AcquisitionJob, AnalysisJob
from monitor.wire.address import Bed, remove_dead_sockets

_SAVE_S = 20.0  # time for the analysis to fit and save a calibration that was still open
_EXIT_S = 3.0


class _Child:
    def __init__(self, name: str, job: AcquisitionJob | AnalysisJob) -> None:
        self.name = name
        self.said: deque[str] = deque(maxlen=200)
        # -P keeps a models.py in the user's folder from shadowing ours. In a session of its own, the child does not
        # get the terminal's Ctrl-C, and is stopped in good order instead.
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-X", "utf8", "-m", "monitor.processes.child"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            start_new_session=True,
            encoding="utf-8",
            errors="replace",
        )
        assert self.process.stdin
        print(json.dumps(msgspec.to_builtins(job)), file=self.process.stdin, flush=True)
        self._listener = Thread(target=self._listen, daemon=True)
        self._listener.start()
        self.killed = False

    def ask_to_stop(self) -> None:
        assert self.process.stdin
        with suppress(OSError):
            self.process.stdin.close()

    def reap(self, patience_s: float) -> None:
        try:
            self.process.wait(patience_s)
        except subprocess.TimeoutExpired:
            self.killed = True
            self.process.kill()
            self.process.wait()
        self._listener.join()

    def _listen(self) -> None:
        assert self.process.stderr
        with self.process.stderr as lines:
            for line in lines:
                self.said.append(line.rstrip("\n").removeprefix("s1mon: "))


class Supervisor:
    """What the children say waits here until `relay`, so that it never lands in the dashboard."""

    def __init__(self, acquisition: AcquisitionJob, analysis: AnalysisJob) -> None:
        self._bed = Bed(analysis.bed)
        self._analysis = _Child("analysis", analysis)
        self._children = (_Child("acquisition", acquisition), self._analysis)
        self.started = False

    def failed(self) -> bool:
        return any(child.process.poll() for child in self._children)

    def ended(self) -> bool:
        return self._analysis.process.poll() is not None

    def relay(self) -> None:
        for child in self._children:
            while child.said:
                say(child.said.popleft())

    def ask_to_stop(self) -> None:
        for child in self._children:
            child.ask_to_stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type | None, *_: object) -> None:
        self.ask_to_stop()
        for child in self._children:
            # Before the stream starts there is nothing to save, and no need to wait for the compiler.
            child.reap((_SAVE_S if child is self._analysis else _EXIT_S) if self.started else 0.2)
        remove_dead_sockets(self._bed)
        self.relay()
        for child in self._children:
            status = child.process.returncode
            if status == 2:
                raise AlreadyTold(2)
            if status and not failure and (not child.killed or (self.started and child is self._analysis)):
                how = f"was killed by signal {-status}" if status < 0 else f"failed with status {status}"
                raise MonitorError(f"the {child.name} process {how}; start the monitor again")
