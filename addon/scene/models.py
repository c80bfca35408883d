"""A free-view model as a Blender object.

The object's mesh is a coloured likeness for the viewport. The model itself, as the bytes of its
.npz, is on a hidden text block that the mesh points to. So it is saved, appended and duplicated
with the object, and Blender does not copy it each time that it evaluates the mesh.
"""

import hashlib
import io
from typing import TYPE_CHECKING

import bpy
import numpy as np

import patchloom
from patchloom.errors import InputError
from patchloom.geometry.pictures import to_linear

if TYPE_CHECKING:
    from patchloom.freeview.model import Model
    from patchloom.geometry.surfaces import Surface

_POINTER = "patchloom_model"
_BYTES = "patchloom_npz"
_COLOUR = "Color"

_last_read: dict[bytes, "Model"] = {}


def is_model(thing: bpy.types.Object | None) -> bool:
    return thing is not None and thing.type == "MESH" and thing.data.get(_POINTER) is not None


def read_model(thing: bpy.types.Object) -> "Model":
    """Return an object's model, in the object's own coordinates."""
    from patchloom.formats import models

    data = thing.data[_POINTER].get(_BYTES)
    data = data if isinstance(data, bytes) else b""
    key = hashlib.sha256(data).digest()
    if key not in _last_read:
        forget()
        _last_read[key] = models.read_model(io.BytesIO(data), thing.name)
    return _last_read[key]


def forget() -> None:
    """Free the model that is kept between renders."""
    _last_read.clear()


def camera_in_model(camera: "patchloom.Camera", placement: np.ndarray) -> "patchloom.Camera":
    """Express a camera in the coordinates of a model object at the world matrix `placement`."""
    if np.linalg.matrix_rank(placement[:3, :3]) < 3:
        raise InputError("The model's scale is zero on an axis. Give it a size.")
    return camera.moved(np.linalg.inv(placement))


def new_model_object(name: str, model: "Model") -> bpy.types.Object:
    from patchloom.formats.models import write_model
    from patchloom.geometry.surfaces import visible_surface

    file = io.BytesIO()
    write_model(file, model)
    mesh = _new_mesh(name, visible_surface(model.volume))
    holder = bpy.data.texts.new(f".{name}")
    holder.use_fake_user = False
    holder[_BYTES] = file.getvalue()
    mesh[_POINTER] = holder
    return bpy.data.objects.new(name, mesh)


def _new_mesh(name: str, surface: "Surface") -> bpy.types.Mesh:
    mesh = bpy.data.meshes.new(name)
    mesh.vertices.add(len(surface.points))
    mesh.vertices.foreach_set("co", surface.points.astype(np.float32).ravel())
    mesh.loops.add(surface.quads.size)
    mesh.loops.foreach_set("vertex_index", surface.quads.astype(np.int32).ravel())
    mesh.polygons.add(len(surface.quads))
    mesh.polygons.foreach_set("loop_start", np.arange(0, surface.quads.size, 4, dtype=np.int32))
    mesh.update(calc_edges=True)
    colours = np.column_stack([to_linear(surface.colours), np.ones(len(surface.points))])
    attribute = mesh.color_attributes.new(_COLOUR, "BYTE_COLOR", "POINT")
    attribute.data.foreach_set("color", colours.astype(np.float32).ravel())
    mesh.color_attributes.active_color_index = mesh.color_attributes.render_color_index = 0
    mesh.materials.append(_unlit_material(name, colours.mean(axis=0)))
    return mesh


def _unlit_material(name: str, mean_colour: np.ndarray) -> bpy.types.Material:
    """The photos' light is already in their colours."""
    material = bpy.data.materials.new(name)
    material.diffuse_color = mean_colour
    if material.node_tree is None:  # Always there from Blender 5 on.
        material.use_nodes = True
    nodes, links = material.node_tree.nodes, material.node_tree.links
    nodes.clear()
    colour, emission, output = (
        nodes.new(f"ShaderNode{kind}") for kind in ("VertexColor", "Emission", "OutputMaterial")
    )
    colour.layer_name, colour.location.x, output.location.x = _COLOUR, -200, 200
    links.new(colour.outputs["Color"], emission.inputs["Color"])
    links.new(emission.outputs[0], output.inputs["Surface"])
    return material


def show_colours(context: bpy.types.Context) -> None:
    """Let the 3D view that the user acted in draw a model's colours in Solid shading."""
    space = context.space_data
    if space is not None and space.type == "VIEW_3D" and space.shading.color_type == "MATERIAL":
        space.shading.color_type = "VERTEX"
