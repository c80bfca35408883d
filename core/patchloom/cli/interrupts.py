"""Ctrl-C and SIGTERM, even while a long call keeps Python from hearing them."""

import os
import signal
import socket
import threading
import time
from typing import NoReturn

from patchloom import scratch
from patchloom.cli.terminal import write_stderr
from patchloom.formats.atomic import discard_unfinished

MESSAGE = "patchloom: interrupted.\n"
_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_GRACE_SECONDS = 0.5
"""Seconds that a command has to stop by itself."""
_SIGNAL_STATUS = 128
"""Shells add a signal's number to this."""


class Terminated(KeyboardInterrupt):
    """SIGTERM, as a render farm sends it."""


def exit_status(interrupt: KeyboardInterrupt) -> int:
    return _SIGNAL_STATUS + (signal.SIGTERM if isinstance(interrupt, Terminated) else signal.SIGINT)


def exit_soon_after_signals() -> None:
    """Watch for them on a thread, which Python wakes through a pair of connected sockets."""
    listener, bell = socket.socketpair()
    bell.setblocking(False)
    signal.signal(signal.SIGTERM, _terminate)
    signal.set_wakeup_fd(bell.fileno())
    threading.Thread(target=_watch, args=(listener, bell), daemon=True).start()


def exit_now(status: int) -> NoReturn:
    """End the process without Python's clean-up, and leave no temporary file."""
    discard_unfinished()
    scratch.close_all()
    os._exit(status)


def _terminate(*_: object) -> NoReturn:
    raise Terminated


def _watch(listener: socket.socket, bell: socket.socket) -> None:
    with bell:
        while (number := listener.recv(1)[0]) not in _SIGNALS:
            pass
        time.sleep(_GRACE_SECONDS)
        write_stderr(MESSAGE)
        exit_now(_SIGNAL_STATUS + number)
