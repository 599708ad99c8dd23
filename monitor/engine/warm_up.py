"""Has numba compile or load every kernel before a stream starts, so that no beat waits for it."""

from collections import deque

import numpy as np

from dsp.align import align
from models.screening import default
from models.screening.auscultation import Auscultation
from monitor.engine.engine import Engine
from monitor.engine.offline import run_offline
from monitor.sources.protocols import STRESS, Protocol
from monitor.sources.simulator import SOUND_RATE_HZ, simulate


def warm_up() -> None:
    rest = Protocol("warm-up", (STRESS.calibration[0]._replace(duration_s=10),))
    deque(run_offline(Engine(traces=True), [simulate(rest)]), maxlen=0)
    sound = simulate(rest).open()[1]
    default.screen(Auscultation.of(np.concatenate(list(sound)), SOUND_RATE_HZ))
    align(np.zeros((1, 2)), np.zeros(1))
