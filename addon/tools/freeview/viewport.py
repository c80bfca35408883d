"""Rendered shading in a 3D view. Blender only hands a worker cameras and draws textures."""

import weakref
from typing import Any

import bpy
import gpu
import numpy as np
from mathutils import Matrix

from patchloom.runner.live_view import LiveView
from patchloom.tools.freeview.live_render import Frame, Placed, ViewportState

from ...scene.camera.convert import viewport_camera
from ...scene.image.colour import scene_to_rec709_matrix
from ...scene.storage import models

_POLL_SECONDS = 0.01

open_viewports = weakref.WeakSet["Viewport"]()


class Viewport:
    def __init__(self, engine: bpy.types.RenderEngine) -> None:
        self.live = LiveView()
        self._engine = weakref.ref(engine)
        self._models: list[Placed] = []
        self._seen: tuple[Any, ...] | None = None
        self._drawn: Frame | None = None
        self._texture: Any = None
        self._is_polling = False
        weakref.finalize(self, self.live.close)
        open_viewports.add(self)

    def update(self, graph: bpy.types.Depsgraph, space: bpy.types.SpaceView3D | None) -> None:
        """Gather the models that the view shows."""
        data = {one.key: one.data for one in self._models}
        self._models = []
        for obj, placement in models.shown_models(graph, space):
            key = models.model_key(obj)
            if key not in data:
                data[key] = models.model_bytes(obj)
            self._models.append(Placed(key, obj.name, data[key], placement))

    def follow(
        self, view: tuple[Matrix, Matrix], size: tuple[int, int], scene: bpy.types.Scene
    ) -> None:
        """Ask for new frames if anything that they show has changed.

        `view` is a 3D view's `window_matrix` and `view_matrix`.
        """
        has_detail = scene.patchloom_view.method != "voxels"
        matrices = np.array(view[0]), np.array(view[1])
        placements = [(one.key, one.placement.tobytes()) for one in self._models]
        seen = size, has_detail, np.array(matrices).tobytes(), placements
        if seen == self._seen:
            return
        self._seen = seen
        matrix = scene_to_rec709_matrix()
        self.live.show(
            ViewportState(
                self._models,
                viewport_camera(*matrices, *size),
                has_detail,
                None if matrix is None else np.linalg.inv(matrix),
                scene.render.threads if scene.render.threads_mode == "FIXED" else 0,
            )
        )

    def draw(
        self, engine: bpy.types.RenderEngine, size: tuple[int, int], scene: bpy.types.Scene
    ) -> None:
        from gpu_extras.presets import draw_texture_2d

        if not self._is_polling:
            self._is_polling = True
            bpy.app.timers.register(self._poll, first_interval=_POLL_SECONDS)
        frame = self.live.frame
        if frame is None:
            engine.update_stats("", "Loading, and compiling if this is the first time")
            return
        if frame is not self._drawn:
            buffer = gpu.types.Buffer("FLOAT", frame.pixels.size, frame.pixels.ravel())
            self._texture = gpu.types.GPUTexture(
                frame.pixels.shape[1::-1], format="RGBA16F", data=buffer
            )
            self._drawn = frame
        status = "" if self._models else "There is no model. Carve one in the Patchloom tab"
        engine.update_stats("", frame.message or status)
        gpu.state.blend_set("ALPHA_PREMULT")
        engine.bind_display_space_shader(scene)
        draw_texture_2d(self._texture, (0, 0), *size)
        engine.unbind_display_space_shader()
        gpu.state.blend_set("NONE")

    def _poll(self) -> float | None:
        """Fetch the worker's frames, and have the newest drawn."""
        self.live.poll()
        is_settled = self.live.is_settled
        try:
            if (engine := self._engine()) is not None:
                if self.live.frame is not self._drawn:
                    engine.tag_redraw()
                if not is_settled and self in open_viewports:
                    return _POLL_SECONDS
        except ReferenceError:
            self.live.close()
        self._is_polling = False
        return None


def close_all() -> None:
    for viewport in list(open_viewports):
        viewport.live.close()
    open_viewports.clear()
