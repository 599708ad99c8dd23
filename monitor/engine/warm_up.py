"""Has numba compile or load every kernel before a stream starts, so that no beat waits for it."""

from collections import deque

import numpy as np

from dsp.align import align
from monitor.engine.engine import Engine
from monitor.engine.offline import run_offline
from monitor.sources.protocols import STRESS, Protocol
from monitor.sources.simulator import simulate


def warm_up() -> None:
    rest = Protocol("warm-up", (STRESS.calibration[0]._replace(duration_s=6),))
    deque(run_offline(Engine(traces=True), [simulate(rest)]), maxlen=0)
    align(np.zeros((1, 2)), np.zeros(1))
