"""A message as frames: its type, a JSON header, and for a block one raw array a channel."""

from collections.abc import Sequence
from typing import Annotated, Any

import msgspec
import numpy as np

from monitor.events import Event
from monitor.stream import Block, Command, Message

VERSION = 1
MAX_FRAME_BYTES = 8 << 20
_SAMPLE = np.dtype("<f4")


class BadMessage(ValueError):
    """Malformed, or of another version."""


class Envelope(msgspec.Struct, frozen=True):
    """`seq` counts one sender's messages from 1. `again` marks an earlier message, repeated for a newcomer."""

    version: int
    sender: Annotated[str, msgspec.Meta(max_length=64)]
    seq: Annotated[int, msgspec.Meta(ge=0)]
    again: bool
    body: Event | Block | Command


_ENCODER = msgspec.json.Encoder()
_DECODER = msgspec.json.Decoder(Envelope)


def type_of(message: Message) -> str:
    return type(message).__name__.lower()


def encode(body: Event | Block | Command, sender: str = "", seq: int = 0, again: bool = False) -> list[Any]:
    arrays = []
    if isinstance(body, Block):
        arrays = [np.ascontiguousarray(samples, _SAMPLE) for samples in body.samples]
        body = Block(body.stream, body.first)
    return [type_of(body).encode(), _ENCODER.encode(Envelope(VERSION, sender, seq, again, body)), *arrays]


def decode(frames: Sequence[bytes]) -> Envelope:
    try:
        topic, header, *arrays = frames
        envelope = _DECODER.decode(header)
    except (ValueError, RecursionError) as error:
        raise BadMessage(str(error)) from error
    body = envelope.body
    if envelope.version != VERSION:
        raise BadMessage(f"version {envelope.version}, not {VERSION}")
    if topic != type_of(body).encode() or len(arrays) != (len(body.first) if isinstance(body, Block) else 0):
        raise BadMessage("the frames do not match the header")
    if not isinstance(body, Block):
        return envelope
    if any(len(array) % _SAMPLE.itemsize for array in arrays):
        raise BadMessage("a frame does not hold whole samples")
    samples = tuple(np.frombuffer(array, _SAMPLE).copy() for array in arrays)
    return msgspec.structs.replace(envelope, body=Block(body.stream, body.first, samples))
