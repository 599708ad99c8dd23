"""The operator's commands, from a dashboard to the analysis. Their effect shows in the events."""

import zmq

from monitor.stream import Command
from monitor.wire.address import Bed
from monitor.wire.link import Link
from monitor.wire.messages import BadMessage, decode, encode


class CommandSender(Link):
    def __init__(self, bed: Bed) -> None:
        super().__init__(zmq.PUSH, bed, "commands", bind=False, queue_unconnected=False)

    def send(self, command: Command, timeout_s: float = 0.2) -> bool:
        """False where no analysis listens. A mark is never kept for later, when it would be untrue."""
        if not self.socket.poll(round(timeout_s * 1000), zmq.POLLOUT):
            return False
        try:
            self.socket.send_multipart(encode(command), zmq.NOBLOCK)
        except zmq.Again:
            return False
        return True


class CommandReceiver(Link):
    def __init__(self, bed: Bed) -> None:
        super().__init__(zmq.PULL, bed, "commands", bind=True)
        self.bad_messages = 0

    def receive(self) -> Command | None:
        if not self.socket.poll(0):
            return None
        try:
            body = decode(self.socket.recv_multipart()).body
        except BadMessage:
            body = None
        if isinstance(body, Command):
            return body
        self.bad_messages += 1
        return None
