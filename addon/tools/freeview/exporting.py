"""The steps of Export Model."""

import bpy
import numpy as np
from mathutils import Matrix

from patchloom.freeview.options import ExportOptions
from patchloom.jobs.errands import freeview as errands
from patchloom.jobs.worker import Errand
from patchloom.options import gather

from ...running.ask import Ask, Steps
from ...scene import outside, unlit
from ...scene.cameras import world_matrix
from ...scene.images import packed_image
from ...scene.meshes import new_mesh
from ...scene.volumes import new_volume
from .viewing import model_named, packed

_VOLUMES = "//patchloom_volumes"


def export(ask: Ask, context: bpy.types.Context) -> Steps:
    thing, options = model_named(ask.model, context.scene), gather(ExportOptions, ask)
    model, placement = packed(thing), world_matrix(context, thing)
    name = f"{model.name.removesuffix(' Model')} {ask.kind.title()}"
    size = float(np.ptp(thing.bound_box, axis=0).max())
    if ask.filepath:
        path = outside.absolute(ask.filepath)
        yield Errand(errands.export_file, (model, path, options))
        ask.inform(f"Wrote {path}")
        return
    if ask.kind == "MESH":
        part, texture = yield Errand(errands.export_mesh, (model, options))
        data = new_mesh(name, part.vertices, part.faces, part.uv)
        data.materials.append(unlit.from_image(name, packed_image(name, texture)))
    else:
        outside.check_folder(_VOLUMES)
        file = ask.scratch / "model.vdb"
        yield Errand(errands.export_file, (model, file, options))
        [path] = yield from outside.place([file], _VOLUMES, name, [".vdb"])
        data = new_volume(name, path, _VOLUMES, unlit.from_grids(name), size or 1)
    made = context.scene.patchloom_export.result = bpy.data.objects.new(name, data)
    made.matrix_world = Matrix(placement.tolist())
    context.scene.collection.objects.link(made)
    ask.inform(f"Made {made.name}, in the same place as the model")
