"""The small perceptrons that turn a candidate's evidence into the log-odds that it is a beat."""

import numpy as np

from dsp.ecg.evidence import ALL_EVIDENCE
from dsp.ecg.kernels import Record, helper
from dsp.ecg.simd import dot, rectified_layer

WIDE, NARROW = 48, 24

NETWORK = np.dtype(
    [
        ("weights1", "f4", (ALL_EVIDENCE, WIDE)),
        ("bias1", "f4", WIDE),
        ("weights2", "f4", (WIDE, NARROW)),
        ("bias2", "f4", NARROW),
        ("weights3", "f4", NARROW),
        ("bias3", "f4"),
    ]
)


@helper
def log_odds(network: Record, evidence: np.ndarray, count: int, hidden: np.ndarray) -> float:
    """Uses the first `count` items of evidence. `hidden` is scratch space."""
    rectified_layer(evidence, count, network.weights1, network.bias1, hidden)
    rectified_layer(hidden, WIDE, network.weights2, network.bias2, hidden)
    return network.bias3 + dot(hidden, 0, network.weights3, 0, NARROW)
