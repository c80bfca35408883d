"""Blender's cameras as `Camera`, and back."""

import bpy
import numpy as np
from mathutils import Matrix

from patchloom.errors import InputError
from patchloom.geometry.camera import Camera

from .line_up import PIXEL_ASPECT

_BLENDER_AXES = np.diag([1.0, -1.0, -1.0, 1.0])
"""Blender's cameras look along -Z with +Y up. This matrix converts both ways."""


def frame_size(scene: bpy.types.Scene) -> tuple[int, int]:
    render = scene.render
    width, height = (
        max(side * render.resolution_percentage // 100, 1)
        for side in (render.resolution_x, render.resolution_y)
    )
    return width, height


def _pixel_aspect(scene: bpy.types.Scene) -> float:
    return scene.render.pixel_aspect_y / scene.render.pixel_aspect_x


def render_camera(context: bpy.types.Context, camera: bpy.types.Object) -> Camera:
    """Return the camera of the picture that Blender would render through an object now."""
    return _convert(context, camera, *frame_size(context.scene), _pixel_aspect(context.scene))


def evaluated_camera(scene: bpy.types.Scene, camera: bpy.types.Object) -> Camera:
    """As `render_camera`, for a scene and an object that a render has evaluated."""
    matrix = np.array(camera.matrix_world)
    return _through(camera, matrix, *frame_size(scene), _pixel_aspect(scene))


def viewport_camera(window: np.ndarray, view: np.ndarray, width: int, height: int) -> Camera:
    """Return the camera of a 3D view with these `window_matrix` and `view_matrix`."""
    is_orthographic = window[3, 2] == 0
    x, y = window[:2, 3] if is_orthographic else -window[:2, 2]
    return Camera(
        width=width,
        height=height,
        focal=(window[0, 0] * width / 2, window[1, 1] * height / 2),
        centre=((1 + x) * width / 2, (1 - y) * height / 2),
        pose=np.linalg.inv(view.astype(np.float64)) @ _BLENDER_AXES,
        orthographic=bool(is_orthographic),
    )


def camera_in_model(camera: Camera, placement: np.ndarray) -> Camera:
    """Express a camera in the coordinates of a model object at the world matrix `placement`."""
    if np.linalg.matrix_rank(placement[:3, :3]) < 3:
        raise InputError("The model's scale is zero on an axis. Give it a size.")
    return camera.moved(np.linalg.inv(placement))


def photo_camera(
    context: bpy.types.Context, camera: bpy.types.Object, width: int, height: int
) -> Camera:
    """Return the camera of a photo that fills an object's frame."""
    aspect = camera.data.get(PIXEL_ASPECT, _pixel_aspect(context.scene))
    return _convert(context, camera, width, height, aspect)


def _convert(
    context: bpy.types.Context, camera: bpy.types.Object, width: int, height: int, aspect: float
) -> Camera:
    evaluated = camera.evaluated_get(context.evaluated_depsgraph_get())
    return _through(evaluated, world_matrix(context, camera), width, height, aspect)


def _through(
    camera: bpy.types.Object, matrix: np.ndarray, width: int, height: int, aspect: float
) -> Camera:
    lens = camera.data
    if lens.type not in {"PERSP", "ORTHO"}:
        raise InputError(f"{camera.name}: set the camera's type to Perspective or Orthographic.")
    tall = lens.sensor_fit == "VERTICAL" or (lens.sensor_fit == "AUTO" and height * aspect > width)
    span = height * aspect if tall else width
    if lens.type == "ORTHO":
        focal = span / max(lens.ortho_scale, 1e-30)
    else:
        sensor = lens.sensor_height if lens.sensor_fit == "VERTICAL" else lens.sensor_width
        focal = span * lens.lens / sensor
    pose = matrix @ _BLENDER_AXES
    # Blender renders without a camera's scale, but with its mirroring.
    pose[:3, :3] /= np.maximum(np.linalg.norm(pose[:3, :3], axis=0), 1e-30)
    return Camera(
        width=width,
        height=height,
        focal=(focal, focal / aspect),
        centre=(width / 2 - lens.shift_x * span, height / 2 + lens.shift_y * span / aspect),
        pose=pose,
        orthographic=lens.type == "ORTHO",
        name=camera.name,
    )


def world_matrix(context: bpy.types.Context, obj: bpy.types.Object) -> np.ndarray:
    """Return where an object is now, even if it is hidden and so left out of evaluation."""
    evaluated = obj.evaluated_get(context.evaluated_depsgraph_get())
    if evaluated.is_evaluated or obj.constraints:
        return np.array(evaluated.matrix_world)
    if obj.parent is None:
        return np.array(obj.matrix_basis)
    if obj.parent_type != "OBJECT":
        return np.array(obj.matrix_world)
    local = np.array(obj.matrix_parent_inverse @ obj.matrix_basis)
    return world_matrix(context, obj.parent) @ local


def new_camera(
    camera: Camera, photo: bpy.types.Image | None, scene: bpy.types.Scene
) -> bpy.types.Object:
    """Make a camera object whose frame holds all of its picture, with `photo` as its background."""
    fx, fy = camera.focal
    cx, cy = camera.centre
    aspect = fx / fy
    width, height = frame_size(scene)
    tall = camera.height * aspect * width > camera.width * height * _pixel_aspect(scene)
    span = camera.height * aspect if tall else camera.width

    lens = bpy.data.cameras.new(camera.name)
    lens[PIXEL_ASPECT] = aspect
    lens.sensor_fit = "VERTICAL" if tall else "HORIZONTAL"
    lens.sensor_height = lens.sensor_width * camera.height * aspect / camera.width
    if camera.orthographic:
        lens.type = "ORTHO"
        lens.ortho_scale = span / fx
    else:
        lens.lens = lens.sensor_width * fx / camera.width
    lens.shift_x = (camera.width / 2 - cx) / span
    lens.shift_y = (cy - camera.height / 2) * aspect / span
    if photo:
        lens.show_background_images = True
        background = lens.background_images.new()
        background.image = photo
        background.frame_method = "FIT"

    made = bpy.data.objects.new(camera.name, lens)
    made.matrix_world = Matrix((camera.pose @ _BLENDER_AXES).tolist())
    return made
