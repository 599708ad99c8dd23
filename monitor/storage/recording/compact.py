"""A compact recording: its channels are brought down to modest rates, and rounded to fit a day into under 1 GB."""

import math
from collections.abc import Iterable, Iterator
from typing import TypeVar

import numpy as np
from msgspec.structs import replace

from dsp.streaming.downsampler import ECG_RATE_HZ, Downsampler, ecg_downsampler
from monitor.messages.stream import Block, Channel, Role, Stream
from monitor.storage.recording.codec import compress

# Murmurs end below 1 kHz, and a reference changes only at an R wave.
MAX_RATE_HZ = {Role.PCG: 4000.0, Role.ECG: ECG_RATE_HZ, Role.PRESSURE: 250.0, Role.REFERENCE: 1000.0}

_STREAM_BYTES_PER_S = 8000  # 0.69 GB a day, which leaves room for the events of a fast heart
_CHANNEL_BYTES_PER_S = 3000  # 6 bits at 4 kHz, where a step is about a tenth of the noise
_HEADER_BYTES = 200
_FINEST_BITS = 23
_NOTHING = np.empty(0, np.float32)

Other = TypeVar("Other")


def compacted(messages: Iterable[Stream | Block | Other]) -> Iterator[Stream | Block | Other]:
    """The messages with their streams brought down to `MAX_RATE_HZ`, which holds back 4 ms of an ECG.

    The analysis is given these too, so that a replay repeats its findings.
    """
    stream, channels = "", list[Downsampler]()
    for message in messages:
        if isinstance(message, Stream):
            yield from _rest(stream, channels, [True] * len(channels))
            kept = tuple(replace(each, rate_hz=min(each.rate_hz, MAX_RATE_HZ[each.role])) for each in message.channels)
            stream, channels = message.stream, list(map(_downsampler, message.channels))
            yield replace(message, channels=kept)
        elif isinstance(message, Block):
            if any(broken := [each.end != first for each, first in zip(channels, message.first, strict=True)]):
                yield from _rest(stream, channels, broken)
            yield Block(stream, *zip(*map(Downsampler.push, channels, message.first, message.samples), strict=True))
        else:
            yield message
    yield from _rest(stream, channels, [True] * len(channels))


def _downsampler(channel: Channel) -> Downsampler:
    if channel.role == Role.ECG:
        return ecg_downsampler(channel.rate_hz)
    return Downsampler(channel.rate_hz, min(channel.rate_hz, MAX_RATE_HZ[channel.role]), channel.role == Role.REFERENCE)


def _rest(stream: str, channels: list[Downsampler], ended: list[bool]) -> Iterator[Block]:
    """The block of what the channels that have `ended` held back, if there is any."""
    pairs = zip(channels, ended, strict=True)
    rests = [each.finish() if has_ended else each.push(each.end, _NOTHING) for each, has_ended in pairs]
    if any(len(samples) for _, samples in rests):
        yield Block(stream, *zip(*rests, strict=True))


def compress_compact(samples: np.ndarray, stream: Stream, channel: int) -> bytes:
    """Compresses samples, rounded to the finest power of two that fits the channel's share of the bytes.

    Samples that fit as they are stay exact, as does a reference. A slower channel gets more bits a sample.
    """
    own, data = stream.channels[channel], compress(samples)
    share = math.sqrt(own.rate_hz) / sum(math.sqrt(each.rate_hz) for each in stream.channels)
    allowed = min(share * _STREAM_BYTES_PER_S, _CHANNEL_BYTES_PER_S) * len(samples) / own.rate_hz + _HEADER_BYTES
    if len(data) <= allowed or own.role == Role.REFERENCE:
        return data
    top = math.frexp(np.abs(samples[np.isfinite(samples)]).max(initial=0))[1]
    bits = _FINEST_BITS
    while len(data) > allowed and bits > 0:
        step = np.float64(2.0 ** (top - bits))
        data = compress(np.rint(samples / step) * step + 0.0)  # adding zero leaves no -0, which is no whole number
        bits -= math.ceil(8 * (len(data) - allowed) / len(samples))
    return data
