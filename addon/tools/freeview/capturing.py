"""Photos for Carve, rendered from the scene itself."""

from collections.abc import Generator, Sequence
from typing import Any, NamedTuple

import bpy
import numpy as np

from patchloom.errors import InputError, list_some
from patchloom.geometry.camera import Camera
from patchloom.tools.freeview import HostPhoto

from ...running.operator_args import OperatorArgs
from ...scene.camera.viewpoints import crop_to, follow_cameras, make_dome
from ...scene.mesh.bounds import evaluated_corners, find_instanced
from ...scene.scratch.capture import render_photos
from ...scene.scratch.render import can_read_passes
from ...scene.storage.linking import find_by_name
from ...scene.storage.models import is_model

_ENOUGH_VIEWS = 8
"""With fewer, the scene's cameras are for shots, not for a capture, and a dome is added."""
_PIXELS_PER_VOXEL = 2
"""Across the subject's bounding sphere, in a dome's photos."""
_LEAST_SIDE = 128
_MOST_PIXELS_PER_VOXEL = 4
"""The same for the scene's own cameras, whose resolution is meant for whole shots."""


class SceneCapture(NamedTuple):
    photos: list[HostPhoto]
    name: str
    """The subject's, or empty if none was chosen."""
    options: dict[str, Any]
    """For those of `CarveRequest` that the caller has not given."""


def capture_scene(
    args: OperatorArgs, context: bpy.types.Context, cameras: Sequence[bpy.types.Object]
) -> Generator[tuple[str, float], None, SceneCapture]:
    chosen, name = _choose_subject(args, context)
    subject = chosen or _measure_shown(context, context.scene.objects)
    if not subject:
        raise InputError(
            "The scene has nothing to capture. Add an object that renders, and select it."
        )
    corners = np.concatenate(list(subject.values()))
    views = yield from follow_cameras(context, cameras)
    framed = {view.name: crop_to(view, corners) for view in views}
    views = [view for view in framed.values() if view]
    is_rig = bool(args.collection and views[1:]) or len(views) >= (_ENOUGH_VIEWS if chosen else 2)
    if is_rig and (blind := [label for label, view in framed.items() if not view]):
        args.warn(f"Cameras that do not show the subject are left out: {list_some(blind)}.")
    if not (is_rig or chosen or len(subject) == 1):
        raise InputError("Select what is to be captured, or add cameras all round it.")
    if not is_rig:
        side = max(round(_PIXELS_PER_VOXEL * args.resolution), _LEAST_SIDE)
        views = [crop_to(view, corners) or view for view in make_dome(corners, side)]
    elif chosen:
        most = max(_MOST_PIXELS_PER_VOXEL * args.resolution, _LEAST_SIDE)
        views = [_at_most_across(view, most) for view in views]
    if not can_read_passes():
        args.warn("This build of Blender cannot read a depth pass, so plain hollows may be closed.")

    shown = {*subject, *find_instanced(context, subject)}
    photos = yield from render_photos(context, views, shown, corners.mean(axis=0), args.scratch)
    options: dict[str, Any] = dict.fromkeys({"keep_cameras", "keep_exposure"} - args.given, True)
    if chosen and "masks" not in args.given:  # The panel may hold `subject` from earlier photos.
        options["masks"] = "auto"
    elif args.masks == "auto" and not args.box and _has_surroundings(photos):
        options["masks"] = "subject"
    return SceneCapture(photos, name, options)


def _choose_subject(
    args: OperatorArgs, context: bpy.types.Context
) -> tuple[dict[bpy.types.Object, np.ndarray], str]:
    """Return the corners of each chosen object, and a name. Children go with their parent."""
    if args.subject:
        collection = find_by_name(bpy.data.collections, args.subject, "collection")
        if subject := _measure_shown(context, collection.all_objects):
            return subject, collection.name
        raise InputError(
            f"{collection.name}: nothing in it shows in both the viewport and a render. "
            "Turn its objects on in the Outliner."
        )
    selected = list(context.view_layer.objects.selected)
    family = [member for obj in selected for member in (obj, *obj.children_recursive)]
    subject = _measure_shown(context, family)
    if not subject and (
        hidden := [o for o in evaluated_corners(context, selected) if not is_model(o)]
    ):
        raise InputError(
            f"{hidden[0].name}: it is left out of renders. Turn it on in the Outliner."
        )
    largest = max(subject, key=lambda obj: np.ptp(subject[obj], axis=0).max(), default=None)
    return subject, largest.name if largest else ""


def _measure_shown(context: bpy.types.Context, objects: Any) -> dict[bpy.types.Object, np.ndarray]:
    shown = (
        obj for obj in objects if obj.visible_camera and not (obj.hide_render or is_model(obj))
    )
    return evaluated_corners(context, shown)


def _at_most_across(camera: Camera, pixels: int) -> Camera:
    """Scale by a whole divisor, so that pixels keep their shape."""
    factor = -(-max(camera.width, camera.height) // pixels)
    width = -(-camera.width // factor)
    height = -(-camera.height // factor)
    return camera.cropped(0, 0, width * factor, height * factor).resized(width, height)


def _has_surroundings(photos: Sequence[HostPhoto]) -> bool:
    """Tell whether a floor or a wall crosses most photos, so that their alpha is no mask."""
    crossed = 0
    for photo in photos:
        covered = photo.picture.pixels()[:, [0, -1], 3] >= 128
        crossed += bool(covered.any(axis=0).all())
    return 2 * crossed > len(photos)
