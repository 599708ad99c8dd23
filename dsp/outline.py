"""A signal reduced for drawing: its lowest and highest value in each short span, so that no spike is lost."""

import numpy as np


class Outline:
    def __init__(self, samples_per_span: int) -> None:
        self._width = samples_per_span
        self._rest = np.empty(0, np.float32)

    def push(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lows and highs of the spans that `samples` completes. A span with a missing sample is missing."""
        samples = np.concatenate((self._rest, samples))
        whole = len(samples) - len(samples) % self._width
        self._rest = samples[whole:]
        spans = samples[:whole].reshape(-1, self._width)
        return spans.min(axis=1), spans.max(axis=1)
