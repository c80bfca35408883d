"""Ctrl-C, even while a long call keeps Python from hearing it."""

import contextlib
import os
import signal
import socket
import sys
import threading
import time

from patchloom.formats.files import unfinished_files

INTERRUPTED = 130
MESSAGE = "patchloom: interrupted."
_GRACE_SECONDS = 0.5
"""Seconds that a command has to stop by itself."""


def exit_soon_after_ctrl_c() -> None:
    """Watch for it on a thread, which Python wakes through a pair of connected sockets."""
    listener, bell = socket.socketpair()
    bell.setblocking(False)
    signal.set_wakeup_fd(bell.fileno())
    threading.Thread(target=_watch, args=(listener, bell), daemon=True).start()


def _watch(listener: socket.socket, bell: socket.socket) -> None:
    with bell:
        while listener.recv(1) != bytes([signal.SIGINT]):
            pass
        time.sleep(_GRACE_SECONDS)
        for file in list(unfinished_files):
            with contextlib.suppress(OSError):
                file.unlink()
        print(MESSAGE, file=sys.stderr, flush=True)
        os._exit(INTERRUPTED)
