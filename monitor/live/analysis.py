"""The analysis process: one loop that serves each of its beds in turn."""

import gc
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from importlib import import_module
from threading import Event as Flag
from threading import Lock

import zmq
from threadpoolctl import threadpool_limits

from monitor.live.bed_analysis import BedAnalysis
from monitor.live.jobs import AnalysisJob, ProcessStatus
from monitor.offline.run import warm_up
from monitor.support.compiling import announce_compiling
from monitor.support.console import warn
from monitor.support.errors import AlreadyReported, InputError

_POLL_MS = 100  # longer than between two blocks, or the loop would wake twice for each
_POLLIN = int(zmq.POLLIN)
_MAX_FAULTS, _FAULTS_WITHIN_S = 3, 60.0
_LOADING = Lock()
_ROUND_S_PER_BED = 0.0002  # looking at every socket costs, so with many beds it is not done for each message
# The longest that a fit or a screening may keep the interpreter from the beds. They wait so after each kernel and each
# call on a socket, thousands of times a second.
_THREAD_SWITCH_S = 0.0001


def serve(jobs: Sequence[AnalysisJob], stop: Flag, process_status: ProcessStatus | None = None) -> None:
    """Analyses the beds of `jobs` until all their samples have ended or `stop` is set."""
    process_status = process_status or ProcessStatus()
    with ExitStack() as stack:
        announce_compiling(on_screen=jobs[0].previewed)
        sys.setswitchinterval(_THREAD_SWITCH_S)
        # One thread for a fit, one for screening.
        executor = stack.enter_context(ThreadPoolExecutor(2, initializer=_load_libraries))
        beds: list[BedAnalysis] = []
        stack.push(lambda failure, *_: _close_all(beds, after_fault=failure is not None))
        beds.extend(
            BedAnalysis(job, stop, process_status, executor, place, len(jobs)) for place, job in enumerate(jobs)
        )
        early = [bed for bed in beds if bed.job.live and bed.job.opening]
        for bed in early:
            bed.subscribe()  # its samples are recorded from now on, and wait in the socket's queue
        warm_up()
        gc.freeze()  # or each full collection would hold a beat up while it walks through the libraries
        loading = executor.submit(lambda: None)
        if len(jobs) > 1:
            loading.result()
        for bed in beds:
            if bed not in early:
                bed.subscribe()
        process_status.busy = False
        if len(jobs) == 1:
            _serve_one(beds[0], stop, process_status)
        else:
            process_status.streaming = True
            _serve_many(beds, stop, process_status)
        process_status.busy = True  # files are closed, and the executor's last work is waited for


def _load_libraries() -> None:
    """Imports what fitting and screening need, in the background. The lock keeps two threads' imports apart."""
    with _LOADING:
        for name in ("models.patient.file", "models.screening.default", "sklearn.cluster"):
            import_module(name)
        threadpool_limits(1)  # more threads of linear algebra would only fight the other processes for the cores
        gc.freeze()


def _serve_one(bed: BedAnalysis, stop: Flag, process_status: ProcessStatus) -> None:
    """The loop for one bed. A fault ends the process, and its supervisor starts another."""
    try:
        while not stop.is_set() and bed.step(_ready([bed])):
            process_status.streaming, process_status.position = bed.streaming, (0, bed.time_s)
            process_status.from_device = bed.from_device
    except InputError:
        _finish(bed, stop, in_order=not bed.from_device)  # a replay ends at a file that does not fit
        raise
    if not process_status.abandoned or bed.job.followed:  # the next `serve` goes on with an open calibration
        _finish(bed, stop, in_order=not process_status.abandoned)


def _finish(bed: BedAnalysis, stop: Flag, in_order: bool) -> None:
    while not bed.finish(in_order):
        time.sleep(_POLL_MS / 1000)
        stop.is_set()  # the sign of life, while the last fit runs


def _serve_many(beds: list[BedAnalysis], stop: Flag, process_status: ProcessStatus) -> None:
    """The loop for several beds. A bed with a fault restarts; with bad input, or repeated faults, it is dropped."""
    faults: dict[str, list[float]] = {bed.job.bed: [] for bed in beds}
    status, next_round = 0, 0.0
    while beds and not (stop.is_set() and process_status.abandoned):
        time.sleep(max(next_round - time.monotonic(), 0))
        ready = _ready(beds)
        process_status.from_device = any(bed.from_device for bed in beds)
        next_round = time.monotonic() + len(beds) * _ROUND_S_PER_BED
        for bed in list(beds):
            try:
                over = bed.finishing or stop.is_set() or not bed.step(ready)
                if over and bed.finish():  # its last fit must not hold up the others
                    beds.remove(bed)
                    bed.close()
            except Exception as error:
                now = time.monotonic()
                recent = faults[bed.job.bed] = [*(at for at in faults[bed.job.bed] if now - at < _FAULTS_WITHIN_S), now]
                again = not isinstance(error, InputError) and len(recent) <= _MAX_FAULTS and not bed.finishing
                reason = str(error) if isinstance(error, InputError) else repr(error)
                warn(f"bed {bed.name} {'is restarted' if again else 'is dropped'}: {reason}")
                status = max(status, 0 if again else 2 if isinstance(error, InputError) else 1)
                _replace(beds, bed, again)
    if status:
        raise AlreadyReported(status)


def _replace(beds: list[BedAnalysis], bed: BedAnalysis, again: bool) -> None:
    if bed in beds:
        beds.remove(bed)
        _close_after_fault(bed)
    try:
        if again:
            beds.append(bed.restarted())
            beds[-1].subscribe()
    except InputError as error:
        warn(f"bed {bed.name}: {error}")


def _close_after_fault(bed: BedAnalysis) -> None:
    """A file that could not be written is only reported, or the fault would pass for bad input and get no restart."""
    try:
        bed.close()
    except InputError as error:
        warn(f"bed {bed.name}: {error}")


def _close_all(beds: list[BedAnalysis], after_fault: bool) -> None:
    with ExitStack() as stack:
        for bed in beds:
            stack.callback(_close_after_fault if after_fault else BedAnalysis.close, bed)


def _ready(beds: list[BedAnalysis]) -> set[zmq.Socket]:
    sockets = [(socket, _POLLIN) for bed in beds if not bed.finishing for socket in bed.sockets]
    if not sockets:
        time.sleep(_POLL_MS / 1000)
        return set()
    return {socket for socket, _ in zmq.zmq_poll(sockets, _POLL_MS)}
