"""Telling a place from an object, by how the cameras were held."""

from collections.abc import Sequence

import numpy as np

from patchloom.freeview.domain.box import in_frame, look_at_point
from patchloom.geometry.camera import Camera
from patchloom.geometry.meshes.mesh import lengths, normalize
from patchloom.geometry.upright import upright_matrix

_CONVERGING = 0.7
"""Of the cameras around an object, this share has the point that all look at near its middle."""
_MIDDLE = 0.7
"""Of a frame's sides."""
_SURROUNDING = 0.6
"""The mean of the directions of cameras that go round something is shorter."""
_EYE_LEVEL = 0.04
"""Of their distance: the heights of a walker's photos vary less."""
_LOOKING_DOWN = -np.sin(np.radians(4))


def suggest_place(cameras: Sequence[Camera], wants_all: bool) -> bool:
    """With `wants_all`, anything is a place that the cameras do not go round."""
    if any(camera.orthographic for camera in cameras):
        return False
    point = look_at_point(cameras)
    if np.mean([in_frame(_crop_to_middle(camera), point) for camera in cameras]) < _CONVERGING:
        return True
    poses = np.array([camera.pose for camera in cameras])
    offsets = point - poses[:, :3, 3]
    if lengths(normalize(offsets).mean(axis=0)) < _SURROUNDING:
        return False
    # A building is photographed on foot, and it is taller than the photographer.
    up = normalize(upright_matrix(poses)[2, :3])
    is_on_foot = np.std(offsets @ up) < _EYE_LEVEL * lengths(offsets).mean()
    return wants_all or bool(is_on_foot and np.mean(normalize(offsets) @ up) > _LOOKING_DOWN)


def _crop_to_middle(camera: Camera) -> Camera:
    width, height = round(_MIDDLE * camera.width), round(_MIDDLE * camera.height)
    return camera.cropped((camera.width - width) // 2, (camera.height - height) // 2, width, height)
