"""The paper's setting from meshes: the target and its examples, rendered from one side."""

from collections.abc import Sequence

import numpy as np

from patchloom.errors import InputError
from patchloom.geometry.camera import Camera, look_at
from patchloom.geometry.meshes.mesh import Mesh, normalize
from patchloom.geometry.meshes.rasterize import Raster, rasterize_view
from patchloom.imagemap.painting.material_sampler import MaterialSampler, channel_layout
from patchloom.imaging.image import bounding_slices, to_bytes

_NEAREST = 1.5
"""In radii. From nearer, a part of an example would be behind the camera."""


def render_pairs(
    target: Mesh, examples: Sequence[Mesh], camera: Camera
) -> tuple[np.ndarray, list[tuple[np.ndarray, np.ndarray]]]:
    """Return the target's depth map, and each example's with its base colour.

    An example is put in the target's place, at its size, and with its axes along the target's.
    """
    depth = _draw(camera, target.corners).depth
    if not np.isfinite(depth).any():
        raise InputError(f"{camera.name} does not see {target.name}. Point the camera at it.")
    centre, radius = _measure(target)
    whole = _frame_whole(
        camera,
        centre,
        radius,
        max(side.stop - side.start for side in bounding_slices(np.isfinite(depth))),
    )
    pairs = []
    for example in examples:
        middle, size = _measure(example)
        turn = _rotation_of(target) @ _rotation_of(example).T
        raster = _draw(whole, (example.corners - middle) @ turn.T * (radius / size) + centre)
        inside = raster.faces >= 0
        colours = np.zeros((*inside.shape, 3), np.uint8)
        sampler = MaterialSampler(example, whole.width)
        colours[inside] = to_bytes(
            sampler.read(raster.faces[inside], raster.weights[inside], channel_layout(["colour"]))
        )
        pairs.append((raster.depth, colours))
    return depth, pairs


def _draw(camera: Camera, corners: np.ndarray) -> Raster:
    return rasterize_view(
        camera, corners.reshape(-1, 3), np.arange(corners.size // 3).reshape(-1, 3)
    )


def _measure(mesh: Mesh) -> tuple[np.ndarray, float]:
    """Return the centre and the radius of a bounding sphere, which turns with the mesh."""
    rotation = _rotation_of(mesh)
    points = mesh.corners.reshape(-1, 3) @ rotation
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    return rotation @ centre, float(np.linalg.norm(points - centre, axis=1).max())


def _rotation_of(mesh: Mesh) -> np.ndarray:
    left, _, right = np.linalg.svd(mesh.axes)
    return left @ right


def _frame_whole(camera: Camera, centre: np.ndarray, radius: float, across: int) -> Camera:
    """Return a camera from the same side that holds a sphere, at about the first one's scale."""
    direction = camera.direction_to(centre)
    distance = max(float(np.linalg.norm(centre - camera.position)), _NEAREST * radius)
    side = 2 * across
    spread = radius if camera.orthographic else radius / np.sqrt(distance**2 - radius**2)
    focal = min(side / 2 / spread, camera.focal[0])
    return Camera(
        width=side,
        height=side,
        focal=(focal, focal),
        centre=(side / 2, side / 2),
        pose=look_at(centre - distance * direction, centre, -normalize(camera.pose[:3, 1])),
        orthographic=camera.orthographic,
    )
