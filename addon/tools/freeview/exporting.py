"""The steps of Export Model."""

import bpy
import numpy as np
from mathutils import Matrix

from patchloom.errors import InputError
from patchloom.geometry.meshes.mesh import normalize
from patchloom.tools.freeview import ExportRequest, ExportResult

from ...running.operator_args import OperatorArgs, Steps
from ...scene import view_3d
from ...scene.camera.convert import world_matrix
from ...scene.image.native import pack_picture
from ...scene.material import unlit
from ...scene.material.principled import principled_material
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
    placement = world_matrix(context, obj).astype(np.float64)
    name = f"{model.name.removesuffix(' Model')} {args.kind.title()}"
    size = float(np.ptp(obj.bound_box, axis=0).max())
    if args.filepath:
        path = external_files.absolute(args.filepath)
        as_splats = args.as_splats or (args.kind == "SPLATS" and path.suffix.lower() == ".glb")
        yield args.task(ExportRequest, model=model, output=path, as_splats=as_splats)
        args.inform(f"Wrote {path}")
        return
    if args.kind == "MESH":
        levels = _new_meshes(name, (yield args.task(ExportRequest, model=model, form="MESH")))
        if args.origin == "base":
            placement = np.eye(4)
        elif args.height:
            placement[:3, :3] = normalize(placement[:3, :3].T).T
    elif args.kind == "SPLATS":
        if not has_splats():
            raise InputError(
                "Splats need Blender 5.3 or later. Export them to a .ply or .spz file."
            )
        levels = [
            new_splats(name, (yield args.task(ExportRequest, model=model, form="SPLATS")).splats)
        ]
    else:
        external_files.check_folder(_VOLUMES)
        file = args.scratch / "model.vdb"
        yield args.task(ExportRequest, model=model, output=file)
        [path] = yield from external_files.place([file], _VOLUMES, name, [".vdb"])
        levels = [new_volume(name, path, _VOLUMES, unlit.from_grids(name), size or 1)]
    made, *lighter = objects = [bpy.data.objects.new(data.name, data) for data in levels]
    context.scene.patchloom_export.result = made
    for each in objects:
        each.matrix_world = Matrix(placement.tolist())
        context.scene.collection.objects.link(each)
    for each in lighter:
        each.hide_render = True
        each.hide_set(True)
    if args.from_panel:
        if (obj := source.get()) and obj.name in context.view_layer.objects:
            obj.hide_set(True)  # It would cover the new object.
        view_3d.present(context, [made], "TEXTURE")
    is_moved = args.kind == "MESH" and (args.origin == "base" or args.height)
    args.inform(f"Made {made.name}{'' if is_moved else ', in the same place as the model'}")


def _new_meshes(name: str, result: ExportResult) -> list[bpy.types.ID]:
    """Return a mesh for each level of detail. They share one material."""
    images = {
        key: pack_picture(name if key == "colour" else f"{name} {key.title()}", data)
        for key, data in (result.maps or {}).items()
    }
    for key in images.keys() - {"colour"}:
        images[key].colorspace_settings.is_data = True
    if "normal" in images:
        material = principled_material(name, images, "", None, 0)
    else:
        material = unlit.from_image(name, images["colour"])
    meshes = []
    for level, part in enumerate(result.levels):
        label = f"{name}_LOD{level}" if result.levels[1:] else name
        mesh = new_mesh(label, part.vertices, part.faces, part.uv)
        if level:  # The normal map was baked for these.
            mesh.normals_split_custom_set(np.reshape(np.asarray(part.normals), (-1, 3)).tolist())
        mesh.materials.append(material)
        meshes.append(mesh)
    return meshes
