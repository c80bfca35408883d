"""Pictures of models for a viewport, from a worker of its own. No method waits for it."""

from collections.abc import Hashable
from functools import partial

import numpy as np

from patchloom.runner.worker.client import Worker
from patchloom.tools.freeview.live_render import Frame, ViewportState, show_state


class LiveView:
    """Call `show` whenever something changes, and draw the latest `frame` after each `poll`."""

    def __init__(self) -> None:
        self.frame: Frame | None = None
        self._worker = Worker()
        self._number = 0
        self._sent: set[Hashable] = set()
        """The keys of the models that the worker holds."""

    @property
    def is_settled(self) -> bool:
        """Whether `frame` is the last one until the next `show`."""
        frame = self.frame
        return not self._number or bool(frame and frame.is_final and frame.number == self._number)

    def show(self, state: ViewportState) -> None:
        held = self._sent if self._worker.pid else set()
        models = [one._replace(data=b"") if one.key in held else one for one in state.models]
        self._sent = {one.key for one in models}
        self._number += 1
        self._worker.call(partial(show_state, state._replace(models=models), self._number))

    def poll(self, timeout: float = 0) -> None:
        for kind, value in self._worker.messages(timeout):
            if kind == "frame":
                self.frame = value
            elif kind == "died":
                self.frame = Frame(np.zeros((1, 1, 4), np.float32), self._number, True, value)

    def close(self) -> None:
        self._worker.close()
        self._number = 0
