"""What Blender's tests share."""

import bpy
from mathutils import Matrix

from addon.scene.image.pixels import read_pixels

KINDS = "objects meshes images cameras collections scenes texts materials volumes"


def inventory():
    return {kind: sorted(getattr(bpy.data, kind).keys()) for kind in KINDS.split()}


def add_camera(view, collection=None):
    camera = bpy.data.objects.new("New", bpy.data.cameras.new("New"))
    camera.data.lens = 36 * view.focal[0] / view.width
    camera.matrix_world = Matrix((view.pose * (1, -1, -1, 1)).tolist())
    (collection or bpy.context.scene.collection).objects.link(camera)
    return camera


def rendered(**options):
    assert bpy.ops.patchloom.render_view(**options) == {"FINISHED"}
    return read_pixels(bpy.context.scene.patchloom_view.result)


def reopen(folder):
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "work.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(folder / "work.blend"))


def select_only(*objects):
    """The first becomes active."""
    for obj in bpy.context.view_layer.objects:
        obj.select_set(obj in objects)
    bpy.context.view_layer.objects.active = objects[0] if objects else None
