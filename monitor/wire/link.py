"""One ZeroMQ socket, opened and closed with care."""

from typing import Self

import zmq

from monitor.errors import InputError
from monitor.wire.address import Bed, Socket, is_listening
from monitor.wire.messages import MAX_FRAME_BYTES

# Messages that may wait for one reader: 40 s of samples at real time. Beyond it that reader, alone, loses them.
QUEUE_MESSAGES = 2000
_LINGER_MS = 1000
_RECONNECT_MS = 20


class Link:
    def __init__(self, kind: int, bed: Bed, name: Socket, *, bind: bool, queue_unconnected: bool = True) -> None:
        endpoint = bed.endpoint(name)
        self._path = bed.path(name) if bind else None
        taken = InputError(f"bed {bed.name} is in use; stop the other monitor, or choose another --bed")
        # ZeroMQ would silently take a socket file away from its owner.
        if self._path and is_listening(self._path):
            raise taken
        # A context of its own, so that closing waits for the last messages to leave.
        self._context = zmq.Context()
        self.socket = self._context.socket(kind)
        self.socket.linger = _LINGER_MS if bind else 0
        self.socket.hwm = QUEUE_MESSAGES
        self.socket.maxmsgsize = MAX_FRAME_BYTES
        self.socket.reconnect_ivl = _RECONNECT_MS
        self.socket.immediate = not queue_unconnected
        try:
            self.socket.bind(endpoint) if bind else self.socket.connect(endpoint)
        except zmq.ZMQError as error:
            self._context.destroy(linger=0)
            if error.errno == zmq.EADDRINUSE:
                raise taken from error
            raise InputError(f"{endpoint} cannot be opened ({error.strerror}); choose another --bed") from error

    def close(self) -> None:
        if self._path:
            self._path.unlink(missing_ok=True)
        self.socket.close()
        self._context.term()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
