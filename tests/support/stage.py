"""A ray-traced stage with exact depth: a patterned wall, and cards in front of it."""

import dataclasses
import json
from typing import NamedTuple

import numpy as np

from evaluation.pictures import psnr_in
from patchloom import Camera, DepthFrame, write_map
from patchloom.formats.camera.transforms_json import write_transforms

RED, BLUE = (230, 30, 30), (30, 40, 220)


class Card(NamedTuple):
    x: float = 0
    z: float = 3
    colour: tuple = RED
    half: float = 0.4


def camera(x=0.0, y=0.0, z=0.0, turn=0.0, roll=0.0, zoom=1.0, name="camera", **more):
    pose, spin = np.eye(4), np.eye(3)
    pose[::2, ::2] = [[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]]
    spin[:2, :2] = [[np.cos(roll), -np.sin(roll)], [np.sin(roll), np.cos(roll)]]
    pose[:3, :3], pose[:3, 3] = pose[:3, :3] @ spin, (x, y, z)
    lens = {"width": 128, "height": 96, "focal": (120 * zoom,) * 2, "centre": (64, 48)}
    return Camera(pose=pose, name=name, **lens | more)


def wall(x, y):
    """Green, with blotches that no patch of it foretells."""
    chance = np.random.default_rng(1)
    waves = zip(chance.normal(0, 3, (12, 2)), chance.uniform(0, 6, 12), strict=True)
    green = 150 + 14 * sum(np.sin(k[0] * x + k[1] * y + phase) for k, phase in waves)
    return np.dstack([60 + 0 * x, green.clip(40, 255), 70 + 0 * x])


def _trace(view, cards, dx, dy):
    places = np.dstack(np.indices((view.height, view.width))[::-1]) + np.array([dx, dy])
    origins, directions = view.rays(places)

    def hit(z):
        return origins + directions * ((z - origins[..., 2]) / directions[..., 2])[..., None]

    points = hit(8)
    colours = wall(points[..., 0], points[..., 1])
    for card in sorted(cards, key=lambda card: -card.z):
        on = hit(card.z)
        x, y = on[..., 0] - card.x, on[..., 1]
        inside = np.maximum(abs(x), abs(y)) < card.half
        shade = 0.8 + 0.2 * np.sin(14 * x * x + 9 * x + 7 * y)
        colours[inside], points[inside] = shade[inside, None] * card.colour, on[inside]
    return colours, view.project(points)[1]


def frame(view, *cards):
    """Colours are smoothed along edges and depth is not, as in a render."""
    spots = (np.indices((3, 3)).reshape(2, -1).T + 0.5) / 3
    colours = np.mean([_trace(view, cards, *spot)[0] for spot in spots], axis=0)
    return DepthFrame(view, colours.round().astype(np.uint8), _trace(view, cards, 0.5, 0.5)[1])


def psnr(view, truth, where=None):
    mask = np.ones(view.pixels.shape[:2], bool) if where is None else where
    return psnr_in(view.pixels, truth.pixels, mask)


def crossing(count, drift=0.0):
    """Frames in which a card crosses the stage, cameras beside them, and what those see."""
    times = np.linspace(-0.5, 0.5, count)
    frames = [frame(camera(drift * t), Card(1.6 * t)) for t in times]
    truths = [
        frame(camera(drift * t + 0.4, name=f"{n:02d}"), Card(1.6 * t)) for n, t in enumerate(times)
    ]
    return frames, [truth.camera for truth in truths], truths


def save(folder, frames, cameras, **entries):
    """Write source.json with 16-bit millimetres, and target.json."""
    sources = [
        dataclasses.replace(f.camera, name=f"take2_{n:04d}") for n, f in enumerate(frames, 1)
    ]
    write_transforms(folder / "source.json", sources)
    write_transforms(folder / "target.json", cameras, "truth")
    listed = json.loads((folder / "source.json").read_text()) | entries
    for entry, source, one in zip(listed["frames"], sources, frames, strict=True):
        entry["depth_file_path"] = f"depth/{source.name}.png"
        write_map(folder / entry["file_path"], one.pixels)
        write_map(folder / entry["depth_file_path"], (one.depth * 1000).round().astype(np.uint16))
    (folder / "source.json").write_text(json.dumps(listed))
    return folder / "source.json", folder / "target.json"
