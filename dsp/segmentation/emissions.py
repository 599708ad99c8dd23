"""The probability of each state in each frame, from a small dilated convolutional network run frame by frame.

It replaces the logistic regression of Springer et al., which sees one frame and so cannot tell S1 from S2, or
either from a knock.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from dsp.segmentation.features import FEATURES
from dsp.segmentation.states import STATES

WIDTH = 32  # fixed when compiling, so that a layer's sums stay in registers
TAPS = 3
_RING = 128  # frames kept of each layer's input
MAX_DILATION = (_RING - 1) // (TAPS - 1)
_ENDLESS = 2**62


class Network(NamedTuple):
    """Residual layers `h += convolve(relu(h))`, between two linear maps. The last row of each matrix is its bias."""

    first: np.ndarray  # FEATURES + 1, WIDTH
    layers: np.ndarray  # layer, TAPS * WIDTH + 1, WIDTH; the earliest tap first
    last: np.ndarray  # WIDTH + 1, STATES
    dilations: np.ndarray  # frames between the taps of each layer
    leads: np.ndarray  # frames by which the latest tap of each layer looks ahead


class Emissions:
    """Gives a frame's log probabilities `lead_frames` after its features."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self.lead_frames = int(network.leads.sum())
        self._inputs = np.zeros((len(network.layers) + 1, _RING, WIDTH), np.float32)
        self._frames = 0

    def push(self, features: np.ndarray) -> np.ndarray:
        return self._advance(features, _ENDLESS)

    def finish(self) -> np.ndarray:
        """The frames still owed. Beyond either end of the stream every layer reads zero, as in training."""
        return self._advance(np.zeros((self.lead_frames, FEATURES), np.float32), self._frames)

    def _advance(self, features: np.ndarray, end: int) -> np.ndarray:
        out = np.empty((len(features), STATES))
        _run(features, self._frames, end, self._inputs, *self._network, out)
        early = max(self.lead_frames - self._frames, 0)
        self._frames += len(features)
        return out[early:]


@njit(cache=True, nogil=True, fastmath={"contract"}, error_model="numpy")
def _run(
    features: np.ndarray,
    frames: int,
    end: int,
    inputs: np.ndarray,
    first: np.ndarray,
    layers: np.ndarray,
    last: np.ndarray,
    dilations: np.ndarray,
    leads: np.ndarray,
    out: np.ndarray,
) -> None:
    h = np.empty(WIDTH, np.float32)
    taps = np.empty(TAPS * WIDTH, np.float32)
    zero = np.float32(0)
    for f in range(len(features)):
        at = frames + f
        for j in range(WIDTH):
            h[j] = first[FEATURES, j]
        for i in range(FEATURES):
            for j in range(WIDTH):
                h[j] += features[f, i] * first[i, j]
        for layer in range(len(layers)):
            inside = 0 <= at < end
            for j in range(WIDTH):
                inputs[layer, at % _RING, j] = h[j] if inside else zero
            for tap in range(TAPS):
                slot = (at - (TAPS - 1 - tap) * dilations[layer]) % _RING
                for j in range(WIDTH):
                    taps[tap * WIDTH + j] = max(inputs[layer, slot, j], zero)
            at -= leads[layer]
            for j in range(WIDTH):
                h[j] = inputs[layer, at % _RING, j] + layers[layer, TAPS * WIDTH, j]
            weights = layers[layer].reshape(-1)
            for i in range(0, TAPS * WIDTH, 4):
                a, b, c, d = taps[i], taps[i + 1], taps[i + 2], taps[i + 3]
                for j in range(WIDTH):
                    k = i * WIDTH + j
                    h[j] += (a * weights[k] + b * weights[k + WIDTH]) + (
                        c * weights[k + 2 * WIDTH] + d * weights[k + 3 * WIDTH]
                    )
        top = -np.inf
        for state in range(STATES):
            logit = last[WIDTH, state]
            for j in range(WIDTH):
                logit += max(h[j], zero) * last[j, state]
            out[f, state] = logit
            top = max(top, logit)
        total = 0.0
        for state in range(STATES):
            total += math.exp(out[f, state] - top)
        for state in range(STATES):
            out[f, state] -= top + math.log(total)
