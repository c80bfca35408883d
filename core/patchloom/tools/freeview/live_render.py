"""Pictures of models for a viewport: coarse while the view moves, and sharp once it rests.

This runs in the worker of a `runner.live_view.LiveView`, on threads of its own.
"""

import functools
import io
import threading
import time
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from patchloom.errors import OUT_OF_MEMORY, Cancelled, InputError
from patchloom.geometry.camera import Camera
from patchloom.imaging.colour_spaces import transform_colours
from patchloom.native.threads import thread_pool, use_threads
from patchloom.progress import silent

if TYPE_CHECKING:
    from patchloom.freeview.model import Model
    from patchloom.freeview.view import Layers

_FRAME_SECONDS = 0.04
"""Coarse frames get as many pixels as take this long."""
_FIRST_PIXELS = 1e5
_FEWEST_PIXELS = 1e4
_GAIN_RANGE = (0.4, 2)
_GAIN_DAMPING = 0.7
"""These keep one slow frame from making the next ones' size swing."""
_REST_SECONDS = 0.12
"""The view counts as at rest after several redraws of a window without a change."""


class Placed(NamedTuple):
    key: Hashable
    """Equal for equal `data`."""
    name: str
    data: bytes
    """A model's file. It may be empty if the state before this one had the same `key`."""
    placement: np.ndarray


class ViewportState(NamedTuple):
    models: list[Placed]
    camera: Camera
    has_detail: bool = True
    """Whether sharp frames blend the photos, as the method `best` does."""
    colour_matrix: np.ndarray | None = None
    """From linear Rec. 709."""
    threads: int = 0


class Frame(NamedTuple):
    pixels: np.ndarray
    """Linear, premultiplied float32 RGBA, bottom row first. It spans the camera's picture."""
    number: int
    """Of the state that it shows."""
    is_final: bool
    message: str = ""
    """What is wrong, if anything."""


def show_state(state: ViewportState, number: int, send: Callable[[str, Frame], None]) -> None:
    _start_renderer(send).show(state, number)


class _Renderer:
    def __init__(self, send: Callable[[str, Frame], None]) -> None:
        self._send = send
        self._files: dict[Hashable, bytes] = {}
        self._drawn_number = 0
        self._has_changed = threading.Event()
        self._pixels = _FIRST_PIXELS
        self._models: dict[Hashable, Model] = {}
        self._layers: dict[Hashable, Layers | None] = {}
        threading.Thread(target=self._serve, daemon=True).start()

    def show(self, state: ViewportState, number: int) -> None:
        models = [one._replace(data=self._files.get(one.key, one.data)) for one in state.models]
        self._files = {one.key: one.data for one in models}
        self._latest = state._replace(models=models), number
        self._has_changed.set()

    def _serve(self) -> None:
        while self._has_changed.wait():
            self._has_changed.clear()
            state, number = self._latest
            try:
                with use_threads(state.threads), thread_pool():
                    self._draw(state, number)
            except Cancelled:
                pass
            except Exception as error:
                known = (
                    str(error) if isinstance(error, InputError) else f"Patchloom failed: {error!r}"
                )
                message = OUT_OF_MEMORY if isinstance(error, MemoryError) else known
                self._send("frame", Frame(np.zeros((1, 1, 4), np.float32), number, True, message))

    def _draw(self, state: ViewportState, number: int) -> None:
        self._load(state.models)
        camera = state.camera
        if number != self._drawn_number:
            self._drawn_number = number
            start = time.perf_counter()
            self._render(state, number, camera.at_most(self._pixels), is_rough=True)
            gain = np.clip(_FRAME_SECONDS / (time.perf_counter() - start), *_GAIN_RANGE)
            wanted = self._pixels * gain**_GAIN_DAMPING
            self._pixels = max(min(wanted, camera.width * camera.height), _FEWEST_PIXELS)
        if self._has_changed.wait(_REST_SECONDS):
            return
        for key in self._models.keys() - self._layers.keys() if state.has_detail else ():
            self._layers[key] = None
            threading.Thread(
                target=self._prepare, args=(key, self._models[key]), daemon=True
            ).start()
        self._render(state, number, camera, is_rough=False)

    def _load(self, placed: list[Placed]) -> None:
        from patchloom.formats.state.model import read_model

        for stale in self._models.keys() - {one.key for one in placed}:
            del self._models[stale]
            self._layers.pop(stale, None)
        for one in placed:
            if one.key not in self._models:
                self._models[one.key] = read_model(io.BytesIO(one.data), one.name)

    def _prepare(self, key: Hashable, model: "Model") -> None:
        """This takes a render of each photo, during which the view may move."""
        from patchloom.freeview.view import prepare_photos

        try:
            layers = prepare_photos(model, silent)
        except MemoryError:
            layers = ()
        if key in self._layers:
            self._layers[key] = layers
        self._has_changed.set()

    def _render(self, state: ViewportState, number: int, camera: Camera, is_rough: bool) -> None:
        from patchloom.freeview.render.scene import Instance, render_scene

        def check(stage: str, done: float) -> None:
            if not is_rough and self._has_changed.is_set():
                raise Cancelled

        wants_layers = state.has_detail and not is_rough
        layers = [self._layers.get(one.key) if wants_layers else () for one in state.models]
        instances = [
            Instance(self._models[one.key], one.placement, residuals or ())
            for one, residuals in zip(state.models, layers, strict=True)
        ]
        pixels = render_scene(instances, camera, is_rough, check)
        if state.colour_matrix is not None:
            pixels = transform_colours(pixels, state.colour_matrix).astype(np.float32)
        self._send("frame", Frame(pixels, number, not is_rough and None not in layers))


_start_renderer = functools.cache(_Renderer)
