"""A bed's ZeroMQ sockets: opening and encrypting one, and the one-way pipes for commands and results."""

import sys
import time
from collections.abc import Callable
from contextlib import suppress
from threading import Lock
from typing import Any, Literal, Self

import zmq

from monitor.support.console import warn
from monitor.support.errors import InputError
from monitor.wire import keys
from monitor.wire.address import Bed, Socket, is_listening
from monitor.wire.encoding import MAX_MODEL_BYTES, BadMessage, Body, decode, encode
from monitor.wire.handshake import Handshakes

Pipe = Literal["commands", "results"]

# Messages that may wait for one reader: 100 s of samples at real time. Beyond it that reader, alone, loses them.
QUEUE_MESSAGES = 2000
_MORE, _NOBLOCK = int(zmq.SNDMORE), int(zmq.NOBLOCK)
_MAX_SOCKETS = 8192
_BIND_TRIES = 10
_LINGER_MS = 1000
_RECONNECT_MS = 20
_NETWORK_RECONNECT_MS = 250
_NETWORK_TIMEOUT_S = 5  # a cut link is given up after this, and tried anew


class BedSocket:
    """One ZeroMQ socket of a bed, bound or connected. It is encrypted unless its address is local.

    `on_refusal` is told once when the other end begins to turn this machine away.
    """

    def __init__(self, kind: int, bed: Bed, name: Socket, *, bind: bool, queue_unconnected: bool = True) -> None:
        self.bed = bed
        endpoint = bed.endpoint(name, bind)
        self._path = bed.path(name) if bind else None
        in_use = InputError(f"bed {bed.name} is in use; see s1mon watch and s1mon stop, or choose another --bed")
        # ZeroMQ would silently take a socket file away from its owner.
        if self._path and is_listening(self._path):
            raise in_use
        # Looking up a host's name holds up every socket of the same context.
        self._shared = _SharedContext() if bed.host_is_name and not bind else _SHARED
        try:
            self.socket = self._shared.open(kind)
        except zmq.ZMQError as error:
            raise InputError(f"no more sockets can be opened ({error.strerror}); use fewer beds a process") from error
        self.on_refusal: Callable[[str], None] = warn
        self._handshakes: Handshakes | None = None
        self._readable = [(self.socket, int(zmq.POLLIN))]
        self.socket.linger = _LINGER_MS if bind or kind == zmq.PUSH else 0
        self.socket.hwm = QUEUE_MESSAGES
        self.socket.maxmsgsize = MAX_MODEL_BYTES
        self.socket.reconnect_ivl = _RECONNECT_MS
        self.socket.immediate = not queue_unconnected
        try:
            if bed.encrypted:
                self._encrypt(bed, name, bind)
            self._bind(endpoint) if bind else self.socket.connect(endpoint)
        except (zmq.ZMQError, InputError) as error:
            self._path = None
            self.close()
            if not isinstance(error, zmq.ZMQError):
                raise
            if error.errno == zmq.EADDRINUSE:
                raise in_use from error
            raise InputError(
                f"{endpoint} cannot be opened ({error.strerror}); give an address of this machine"
            ) from error

    @property
    def refusal(self) -> str | None:
        """Why the other end turns this machine away, while it does."""
        return self._handshakes.refusal if self._handshakes else None

    def keep_connecting(self) -> None:
        """Notices a refusal, and tries again. Receiving and sending do this too; an idle owner must call it."""
        if self._handshakes:
            before = self.refusal
            self._handshakes.check()
            if self.refusal and self.refusal != before:
                self.on_refusal(self.refusal)

    def close(self) -> None:
        if self._path:
            self._path.unlink(missing_ok=True)
        if self._handshakes:
            self._handshakes.close()
            self._handshakes = None
        self._shared.close(self.socket)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _has_message(self, timeout_ms: int = 0) -> bool:
        """`socket.poll` builds a poller each time, which at a monitor's pace is much of what a message costs."""
        self.keep_connecting()
        return bool(zmq.zmq_poll(self._readable, timeout_ms))

    def _receive_frames(self, timeout_ms: int = 0) -> list[bytes]:
        """The frames of the next message, or none. One that is waiting is taken without a system call."""
        self.keep_connecting()
        if timeout_ms and not self._has_message(timeout_ms):
            return []
        try:
            frames = [self.socket.recv(_NOBLOCK, copy=False)]
        except zmq.Again:
            return []
        while frames[-1].more:
            frames.append(self.socket.recv(copy=False))
        return [frame.bytes for frame in frames]

    def _send_frames(self, frames: list[Any], flags: int = 0) -> None:
        for frame in frames[:-1]:
            self.socket.send(frame, flags | _MORE)
        self.socket.send(frames[-1], flags)

    def _bind(self, endpoint: str) -> None:
        """A port that this process has just given up takes a moment to come free."""
        for _ in range(_BIND_TRIES):
            with suppress(zmq.ZMQError):
                self.socket.bind(endpoint)
                return
            time.sleep(_RECONNECT_MS / 1000)
        self.socket.bind(endpoint)

    def _encrypt(self, bed: Bed, name: Socket, bind: bool) -> None:
        socket = self.socket
        socket.curve_publickey, socket.curve_secretkey = own = keys.own_pair()
        socket.reconnect_ivl = _NETWORK_RECONNECT_MS
        socket.connect_timeout = socket.tcp_maxrt = socket.handshake_ivl = 1000 * _NETWORK_TIMEOUT_S
        socket.tcp_keepalive = socket.tcp_keepalive_idle = socket.tcp_keepalive_intvl = 1
        socket.tcp_keepalive_cnt = _NETWORK_TIMEOUT_S
        if bind:
            self._shared.require_keys(socket, name)
        else:
            self._handshakes = Handshakes(socket, bed, name, own[0])


class Sender(BedSocket):
    """The sending end of a pipe: the operator's commands to the analysis, or its results to the recorder.

    Results are queued for a recorder that is being restarted. Commands are not, since a late one would be wrong.
    """

    def __init__(self, bed: Bed, name: Pipe) -> None:
        super().__init__(zmq.PUSH, bed, name, bind=False, queue_unconnected=name == "results")
        self.on_refusal = lambda _: None  # a viewer's key is meant to be refused here; a subscriber reports the rest

    def send(self, message: Body, timeout_s: float = 0.2) -> bool:
        """Returns whether it was sent. It is not if the other end is absent, is not reading, or refuses this key."""
        self.keep_connecting()
        if timeout_s and not self.socket.poll(round(timeout_s * 1000), zmq.POLLOUT):
            return False
        try:
            self._send_frames(encode(message), _NOBLOCK)
        except zmq.Again:
            return False
        return True


class Receiver(BedSocket):
    """The receiving end of a pipe. It counts the messages that it cannot decode."""

    def __init__(self, bed: Bed, name: Pipe) -> None:
        super().__init__(zmq.PULL, bed, name, bind=True)
        self._takes_models = name == "results"
        self.bad_messages = 0

    def receive(self) -> Body | None:
        """The next message, or `None` if none is waiting."""
        if not (frames := self._receive_frames()):
            return None
        try:
            return decode(frames, self._takes_models).body
        except BadMessage:
            self.bad_messages += 1
            return None


class _SharedContext:
    """A ZeroMQ context that lives while any of its sockets does. Ending it waits for the last messages to leave."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._users = 0
        self._authenticator: Any = None

    def open(self, kind: int) -> zmq.Socket:
        with self._lock:
            if not self._users:
                _raise_file_limit()
                self._context = zmq.Context()
                self._context.set(zmq.MAX_SOCKETS, min(_MAX_SOCKETS, int(self._context.get(zmq.SOCKET_LIMIT))))
            socket = self._context.socket(kind)
            self._users += 1
            return socket

    def require_keys(self, socket: zmq.Socket, name: str) -> None:
        """Lets in only clients whose key is allowed. A viewer's key opens the events, and nothing else."""
        with self._lock:
            if self._authenticator is None:
                from zmq.auth.thread import ThreadAuthenticator

                self._authenticator = ThreadAuthenticator(self._context)
                self._authenticator.start()
            checker = keys.KeyChecker(("operators", "viewers") if name == "events" else ("operators",))
            self._authenticator.configure_curve_callback(name, checker)
        socket.zap_domain, socket.zap_enforce_domain, socket.curve_server = name.encode(), True, True

    def close(self, socket: zmq.Socket) -> None:
        with self._lock:
            if socket.closed:
                return
            socket.close()
            self._users -= 1
            if not self._users:
                if self._authenticator:
                    self._authenticator.stop()
                    self._authenticator = None
                self._context.term()


def _raise_file_limit() -> None:
    """Raises the limit on open files, which may be as low as 256. A socket takes about three."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < _MAX_SOCKETS:
            with suppress(ValueError, OSError):
                resource.setrlimit(
                    resource.RLIMIT_NOFILE, (_MAX_SOCKETS if hard < 0 else min(_MAX_SOCKETS, hard), hard)
                )


_SHARED = _SharedContext()
