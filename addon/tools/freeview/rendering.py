"""One frame of the render engine. It runs on Blender's render thread, so it needs no worker."""

import bpy
import numpy as np

from patchloom.errors import Cancelled, InputError
from patchloom.freeview.options import ViewOptions
from patchloom.native.threads import thread_pool, use_threads
from patchloom.options import gather
from patchloom.tools.freeview import SerializedModel

from ...scene.camera.convert import camera_in_model, evaluated_camera
from ...scene.image.colour import rec709_to_scene
from ...scene.storage.models import is_model, shown_models
from .viewing import serialize_model


def render_frame(engine: bpy.types.RenderEngine, graph: bpy.types.Depsgraph) -> None:
    from patchloom.tools.freeview.view import render_instances  # It loads Numba.

    def progress(stage: str, done: float) -> None:
        if engine.test_break():
            raise Cancelled
        engine.update_progress(done)

    scene = graph.scene_eval
    render = graph.scene_eval.render
    camera = evaluated_camera(scene, engine.camera_override.evaluated_get(graph))
    models = dict[bpy.types.Mesh, SerializedModel]()
    copies = []
    for obj, placement in shown_models(graph):
        if obj.data not in models:
            models[obj.data] = serialize_model(obj)
        copies.append((list(models).index(obj.data), camera_in_model(camera, placement)))
    if not any(map(is_model, scene.original.objects)) and not models:
        raise InputError("There is no model to render. Carve one in the 3D view's Patchloom tab.")
    settings = scene.patchloom_view
    with use_threads(render.threads if render.threads_mode == "FIXED" else 0), thread_pool():
        colour, depth = render_instances(
            list(models.values()),
            copies,
            (camera.width, camera.height),
            gather(ViewOptions, settings),
            settings.oversampling,
            progress,
        )

    colour = rec709_to_scene(colour)
    width, height = engine.resolution_x, engine.resolution_y
    result = engine.begin_result(0, 0, width, height, layer=graph.view_layer.name)
    left, low = (
        int(np.float32(share) * np.float32(side)) if render.use_border else 0
        for share, side in ((render.border_min_x, width), (render.border_min_y, height))
    )
    for layer_pass in result.layers[0].passes:
        if (pixels := {"Combined": colour, "Depth": depth}.get(layer_pass.name)) is not None:
            shown = pixels[::-1][low:, left:][: result.resolution_y, : result.resolution_x]
            layer_pass.rect.foreach_set(shown.ravel())
    engine.end_result(result)
