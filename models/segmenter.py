"""S1 and S2 from sound alone, live, and the file that holds the trained network."""

from functools import cache
from pathlib import Path

import numpy as np

from dsp.segmentation.decoder import Decoder
from dsp.segmentation.emissions import MAX_DILATION, TAPS, WIDTH, Emissions, Network
from dsp.segmentation.features import FEATURES, Features
from dsp.segmentation.states import FRAME_HZ, FRAME_SAMPLES, S1, S2, STATES
from dsp.sound.channel import RATE_HZ
from models.weights import misfit, read_weights, write_weights

SHIPPED = Path(__file__).with_name("segmenter.npz")
VERSION = 1  # rises whenever the features or the layers change their meaning
# The stages run once a step, however small the blocks, because calling them costs more than a frame's arithmetic.
_STEP_FRAMES = 5
_STEP_SAMPLES = _STEP_FRAMES * FRAME_SAMPLES

# `kind` is 1 for S1 and 2 for S2. Times count from the first sample pushed.
SOUND = np.dtype([("kind", "i1"), ("start_s", "f8"), ("end_s", "f8"), ("confidence", "f8"), ("decided_s", "f8")])


class SoundSegmenter:
    """Takes the samples of `SoundChannel.band` at any gain, and returns heart sounds in time order as `SOUND` rows.

    No sound that starts before `settled_s` is still to come. After `finish` the segmenter is spent.
    """

    def __init__(self, weights: Network | None = None) -> None:
        self._features = Features()
        self._emissions = Emissions(_shipped() if weights is None else weights)
        self._decoder = Decoder()
        self._held = np.empty(0, np.float32)  # less than a step
        self._heard = np.empty(0, np.bool_)  # of the frames that the network still holds
        self._samples = 0
        self._finished = False
        self.settled_s = 0.0

    def push(self, band: np.ndarray) -> np.ndarray:
        if self._finished:
            raise RuntimeError("this stream has been finished: make a new SoundSegmenter for the next one")
        self._samples += len(band)
        self._held = np.concatenate((self._held, band), dtype=np.float32)
        whole = len(self._held) - len(self._held) % _STEP_SAMPLES
        if not whole:
            return np.empty(0, SOUND)
        found = self._listen(self._held[:whole])
        self._held = self._held[whole:].copy()
        self.settled_s = self._decoder.settled_frames / FRAME_HZ
        return self._sounds(found)

    def finish(self) -> np.ndarray:
        """Decides what is pending at the end of the stream."""
        if self._finished:
            return np.empty(0, SOUND)
        self._finished = True
        found = (self._listen(self._held), self._decode(self._emissions.finish()), self._decoder.finish())
        sounds = self._sounds(np.concatenate(found))
        sounds["decided_s"] = self.settled_s = self._samples / RATE_HZ
        return sounds

    def _listen(self, band: np.ndarray) -> np.ndarray:
        features, heard = self._features.push(band)
        self._heard = np.concatenate((self._heard, heard))
        return self._decode(self._emissions.push(features))

    def _decode(self, log_probabilities: np.ndarray) -> np.ndarray:
        heard, self._heard = self._heard[: len(log_probabilities)], self._heard[len(log_probabilities) :].copy()
        if not heard.all():  # whatever the rhythm suggests, no sound lies in a gap or on a flat line
            log_probabilities[~heard, S1] = log_probabilities[~heard, S2] = -np.inf
        return self._decoder.push(log_probabilities)

    def _sounds(self, found: np.ndarray) -> np.ndarray:
        sounds = np.empty(len(found), SOUND)
        if len(found):
            state, start, end, confidence, decided = found.T
            sounds["kind"] = np.where(state == S1, 1, 2)
            sounds["start_s"], sounds["end_s"] = start / FRAME_HZ, end / FRAME_HZ
            sounds["confidence"] = confidence
            sounds["decided_s"] = (
                np.ceil((decided + self._emissions.lead_frames) / _STEP_FRAMES) * _STEP_FRAMES / FRAME_HZ
            )
        return sounds


def save_weights(path: Path, network: Network) -> None:
    write_weights(path, VERSION, network._asdict())


def load_weights(path: Path) -> Network:
    """Checks every shape, because the compiled network does not."""
    types = dict(zip(Network._fields, (np.float32, np.float32, np.float32, np.int64, np.int64), strict=True))
    network = Network(*read_weights(path, "segmenter", VERSION, types))
    _, layers, _, dilations, leads = network
    depth = len(np.atleast_1d(layers))
    shapes = [(FEATURES + 1, WIDTH), (depth, TAPS * WIDTH + 1, WIDTH), (WIDTH + 1, STATES), (depth,), (depth,)]
    if [part.shape for part in network] != shapes or not np.all(
        (leads >= 0) & (leads <= dilations) & (dilations <= MAX_DILATION)
    ):
        raise misfit(path, "segmenter", VERSION)
    return network


@cache
def _shipped() -> Network:
    return load_weights(SHIPPED)
