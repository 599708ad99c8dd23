"""The entry point of a supervised process: `python -P -m monitor.processes.child`, with its job on standard input."""

import json
import os
import sys
from threading import Event as Flag
from threading import Thread

import msgspec

from monitor.errors import exit_status
from monitor.processes.jobs import AcquisitionJob, AnalysisJob
from monitor.processes.signals import stop_on_signals


def main() -> None:
    job = msgspec.convert(json.loads(sys.stdin.readline()), AcquisitionJob | AnalysisJob)
    stop = stop_on_signals()
    Thread(target=_stop_when_orphaned, args=(stop,), daemon=True).start()
    if isinstance(job, AcquisitionJob):
        from monitor.processes.acquisition import acquire

        acquire(job, stop)
    else:
        from monitor.processes.analysis import serve

        serve(job, stop)


def _stop_when_orphaned(stop: Flag) -> None:
    """Standard input ends when the supervisor closes it, and also when the supervisor is killed."""
    while os.read(0, 1024):
        pass
    stop.set()


if __name__ == "__main__":
    sys.exit(exit_status(main))
