"""Meshes for the image-map parts: bending them, and looking at them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from patchloom.geometry.meshes.mesh import Mesh, Part, area_vectors, lengths
from patchloom.imagemap.painting.material_sampler import MaterialSampler, channel_layout
from patchloom.imagemap.registration.point_cloud import OrthoView
from patchloom.imaging.image import to_bytes

FISH = ("hammerhead", "mackerel", "shark", "snapper", "tuna")
_COLOUR = channel_layout(["colour"])


def bent(mesh: Mesh, seed: int) -> Mesh:
    """Stretch a one-part fish along Z by up to 25% on each axis, bend it, and strip it bare.

    The bend is an arc of 20° to 50° from nose to tail: sideways, or for odd seeds up or down.
    """
    chance = np.random.default_rng(seed)
    [part] = mesh.parts
    across = seed % 2
    points = part.vertices * chance.uniform(0.75, 1.25, 3)
    points -= (points.min(axis=0) + points.max(axis=0)) / 2
    radius = np.ptp(points[:, 2]) / np.radians(chance.uniform(20, 50) * chance.choice([-1, 1]))
    reach = radius - points[:, across]
    angle = points[:, 2] / radius
    points[:, 2] = reach * np.sin(angle)
    points[:, across] = radius - reach * np.cos(angle)
    return Mesh([Part(points, part.faces)], f"{Path(mesh.name).stem} {seed}")


def scattered(mesh: Mesh, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the faces and weights of random points, even by area."""
    chance = np.random.default_rng(0)
    areas = lengths(area_vectors(mesh.corners))
    faces = chance.choice(len(areas), count, p=areas / areas.sum())
    return faces, chance.dirichlet(np.ones(3), count).astype(np.float32)


def colours(mesh: Mesh, faces: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return MaterialSampler(mesh, 16384).read(faces, weights, _COLOUR)


def seen(mesh: Mesh, direction: Sequence[float], size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a depth map, and the unlit picture as uint8 RGBA."""
    raster = OrthoView(np.array(direction), mesh.corners, size).draw(mesh.corners)
    inside = raster.faces >= 0
    picture = np.zeros((*raster.faces.shape, 4), np.uint8)
    picture[inside] = 255
    picture[inside, :3] = to_bytes(colours(mesh, raster.faces[inside], raster.weights[inside]))
    return np.where(inside, raster.depth, 0), picture
