"""Files as stretches of segmented sound, for screening."""

from collections.abc import Iterator

import numpy as np

from models.screening.auscultation import Auscultation
from monitor.errors import InputError, say
from monitor.sources.opening import open_sources
from monitor.sources.plan import ChannelChoice, Plan
from monitor.stream import Role

# A murmur is heard in a few dozen beats. More would cost time and memory, and mix what changes over a night.
MAX_S = 120.0


def auscultations(name: str, choice: ChannelChoice) -> Iterator[tuple[str, Auscultation]]:
    """One for each sound channel of each stream; where there are several, the name says which."""
    for source in open_sources(Plan((name,), choice, recorded_marks=False)):
        stream = source.stream
        sounds, ecgs = stream.indices(Role.PCG), stream.indices(Role.ECG)
        if not sounds:
            raise InputError(f"{stream.file} has no heart sound; choose its channel with --pcg")
        if (stream.duration_s or 0) > MAX_S + 1:
            say(f"{stream.file}: only its first {MAX_S:.0f} s are used")
        _, block = next(source.blocks(lambda _: MAX_S))
        # With an unknown offset between two devices, R says nothing of where the sounds are.
        ecg: tuple[np.ndarray, float] | tuple[()] = ()
        if ecgs and stream.offset != "unknown":
            ecg = block.samples[ecgs[0]], stream.channels[ecgs[0]].rate_hz
        for place, i in enumerate(sounds):
            which = f" [{stream.channels[i].name or place}]" if len(sounds) > 1 else ""
            yield stream.file + which, Auscultation.of(block.samples[i], stream.channels[i].rate_hz, *ecg)
