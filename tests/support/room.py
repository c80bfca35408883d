"""A ray-traced room with Z up, patterned walls and a crate, and a walk through it."""

from pathlib import Path

import numpy as np
from scipy import ndimage

from patchloom import Camera, Photo, write_map
from patchloom.formats.camera.transforms_json import write_transforms
from patchloom.geometry.camera import look_at

WALLS = np.array([[-4, -3, -1.5], [4, 4, 3]])
CRATE = np.array([[-0.6, 2, -1.5], [0.6, 2.8, 0]])
_NOISE = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(48, 48, 48, 3)), 0.7)


def camera(x, name="view"):
    pose = look_at(np.array([x, -1, 0]), np.array([1.1 * x, 4, -1]), np.array([0, 0, 1]))
    return Camera(width=96, height=72, focal=(80, 80), centre=(48, 36), pose=pose, name=name)


def photo(view):
    origins, rays = view.rays(np.dstack(np.indices((72, 96))[::-1]) + 0.5)
    room, crate = ((box[:, None, None] - origins) / (rays + 1e-12) for box in (WALLS, CRATE))
    enters, leaves = crate.min(axis=0).max(axis=2), crate.max(axis=0).min(axis=2)
    distances = np.where(enters < leaves, enters, room.max(axis=0).min(axis=2))
    cells = np.moveaxis(5 * (origins + distances[..., None] * rays) + 22, -1, 0)
    noise = np.dstack([ndimage.map_coordinates(_NOISE[..., c], cells, order=1) for c in range(3)])
    colours = (120 + 250 * noise + 50 * (enters < leaves)[..., None] * (1, 0, -1)).clip(0, 255)
    return Photo(view, np.dstack([colours, np.full((72, 96), 255)]).astype(np.uint8))


def capture():
    return [photo(camera(x, f"{n}")) for n, x in enumerate(np.linspace(-1.5, 1.5, 6))]


def save(folder, photos):
    for each in photos:
        write_map(Path(folder, f"images/{each.camera.name}.png"), each.pixels)
    write_transforms(Path(folder, "transforms.json"), [each.camera for each in photos])
