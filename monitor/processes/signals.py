"""Ctrl-C and its kin, as a flag that loops look at, so that they can finish what they are writing."""

import signal
from threading import Event as Flag
from threading import Thread


def stop_on_signals() -> Flag:
    stop = Flag()
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        # Under nohup a hang-up is to be ignored.
        if number and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):
            # From a thread, since the handler may have interrupted a wait that holds the flag's lock.
            signal.signal(number, lambda *_: Thread(target=stop.set).start())
    return stop
