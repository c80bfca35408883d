"""The steps of Export Model."""

import bpy
import numpy as np
from mathutils import Matrix

from patchloom.errors import InputError
from patchloom.tools.freeview import ExportRequest

from ...running.operator_args import OperatorArgs, Steps
from ...scene import view_3d
from ...scene.camera.convert import world_matrix
from ...scene.image.native import pack_picture
from ...scene.material import unlit
from ...scene.mesh.arrays import new_mesh
from ...scene.mesh.splats import has_splats, new_splats
from ...scene.storage import external_files
from ...scene.storage.id_ref import IDRef
from ...scene.storage.volumes import new_volume
from .viewing import model_named, serialize_model

_VOLUMES = "//patchloom_volumes"


def export_model(args: OperatorArgs, context: bpy.types.Context) -> Steps:
    obj = model_named(args.model, context.scene)
    model = serialize_model(obj)
    source = IDRef(obj)
    placement = world_matrix(context, obj)
    name = f"{model.name.removesuffix(' Model')} {args.kind.title()}"
    size = float(np.ptp(obj.bound_box, axis=0).max())
    if args.filepath:
        path = external_files.absolute(args.filepath)
        as_splats = args.as_splats or (args.kind == "SPLATS" and path.suffix.lower() == ".glb")
        yield args.task(ExportRequest, model=model, output=path, as_splats=as_splats)
        args.inform(f"Wrote {path}")
        return
    if args.kind == "MESH":
        part, texture, _ = yield args.task(ExportRequest, model=model, form="MESH")
        data = new_mesh(name, part.vertices, part.faces, part.uv)
        data.materials.append(unlit.from_image(name, pack_picture(name, texture)))
    elif args.kind == "SPLATS":
        if not has_splats():
            raise InputError(
                "Splats need Blender 5.3 or later. Export them to a .ply or .spz file."
            )
        data = new_splats(name, (yield args.task(ExportRequest, model=model, form="SPLATS")).splats)
    else:
        external_files.check_folder(_VOLUMES)
        file = args.scratch / "model.vdb"
        yield args.task(ExportRequest, model=model, output=file)
        [path] = yield from external_files.place([file], _VOLUMES, name, [".vdb"])
        data = new_volume(name, path, _VOLUMES, unlit.from_grids(name), size or 1)
    made = context.scene.patchloom_export.result = bpy.data.objects.new(name, data)
    made.matrix_world = Matrix(placement.tolist())
    context.scene.collection.objects.link(made)
    if args.from_panel:
        if (obj := source.get()) and obj.name in context.view_layer.objects:
            obj.hide_set(True)  # It would cover the new object.
        view_3d.present(context, [made], "TEXTURE")
    args.inform(f"Made {made.name}, in the same place as the model")
