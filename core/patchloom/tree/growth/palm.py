"""A palm: arching fronds around the top of one stem, each chosen to cover what the views lack."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from patchloom.geometry.meshes.mesh import lengths
from patchloom.imaging.image import bounding_slices
from patchloom.tree.growth.nodes import NODE_STEP, Nodes, make_chain
from patchloom.tree.growth.views import View
from patchloom.tree.model import UP
from patchloom.tree.silhouette import shrink

FROND_ASPECT = 4
"""A frond's length over its width."""
_ROWS = 9
_FRONDS = 56
_FEWEST_FRONDS = 12
_GOLDEN_ANGLE = np.pi * (3 - 5**0.5)
_TRIALS = 120
_PASSES = 3
_AZIMUTH_PLAY = 0.45
_ELEVATIONS = -0.9, 1.5
_ARCHES = 0.1, 1.5
_ROLL = 0.7
"""All in radians: how far a frond may turn, rise at its base, bend down, and twist."""
_LENGTHS = 0.7, 1.2
"""Of the crown's radius."""
_WIDTHS = 0.65, 1.1
_KEEL = 0.6
"""Radians by which leaflets hang from their stem."""
_MADE_UP_WEIGHT = 0.22
"""Of a view that is not given, which is also blurred."""
_SAMPLES = 3
"""Of a frond's cover, between two rows."""
_APEX_CELLS = 96
_OUTLINE_BLUR = 0.7
_APEX_HEIGHTS = 0.15, 0.75
"""Of the crown."""
_CLEAR_RADIALITY = 1.7, 2.4


def find_apex(crown: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the pixel `(across, up)` where fronds would meet, and how radial the outline is.

    That is how many times more it changes around the pixel than away from it.
    """
    box = bounding_slices(crown >= 0.3 * crown.max())
    cell = max(crown[box].shape) / _APEX_CELLS
    cover = np.pad(shrink(crown[box], cell), 2)
    dx, dz = (ndimage.gaussian_filter(cover, _OUTLINE_BLUR, order) for order in ((1, 0), (0, 1)))
    smooth = ndimage.gaussian_filter(cover, _APEX_CELLS / 24, mode="constant")
    depths = ndimage.distance_transform_edt(np.pad(smooth > 0.7 * smooth.max(), 1))[1:-1, 1:-1]
    thickest = np.argwhere(depths >= 0.9 * depths.max()).mean(axis=0)
    heights = np.linspace(*_APEX_HEIGHTS, 12) * cover.shape[1]
    x, z = np.indices(cover.shape)
    x, z = x - thickest[0], z - heights[:, None, None]
    around, away = (
        (change**2 / (x**2 + z**2 + 1)).sum(axis=(1, 2))
        for change in (dx * z - dz * x, dx * x + dz * z)
    )
    ratios = around / (away + 1e-9)
    # A dense crown's outline says little of where its fronds meet.
    up = np.interp(ratios.max(), _CLEAR_RADIALITY, (thickest[1], heights[ratios.argmax()]))
    return (box[0].start, box[1].start) + cell * (np.array([thickest[0], up]) - 1.5), ratios.max()


def grow_palm(
    trunk: Nodes, apex: np.ndarray, views: Sequence[View], coverage: float, rng: np.random.Generator
) -> tuple[Nodes, np.ndarray, np.ndarray]:
    """Return the stem, fronds with that `coverage`, and the node of each."""
    start = trunk.points[-1]
    apex = np.array([apex[0], start[1], max(apex[2], start[2] + NODE_STEP)])
    shares = np.linspace(0, 1, int(lengths(apex - start) / NODE_STEP) + 2)[1:]
    radii = trunk.radii[-1] * np.interp(shares, (0.7, 1), (1, 0.5))
    nodes = make_chain(
        np.vstack([trunk.points, start + shares[:, None] * (apex - start)]),
        np.append(trunk.radii, radii),
    )
    front = views[-1]
    cells = (np.argwhere(front.cover >= 0.4 * front.cover.max()) + 0.5) * front.cell
    radius = np.quantile(lengths(cells - apex[::2] - (len(front.cover) * front.cell / 2, 0)), 0.95)
    wanted = [v.cover if v.is_given else ndimage.gaussian_filter(v.cover, 1.5) for v in views]
    fronds = np.zeros((_FRONDS, _ROWS, 3, 3))
    depths = np.zeros((_FRONDS, len(views), front.cover.size))
    gains = np.zeros(_FRONDS)
    for turn in range(_PASSES * _FRONDS):
        number = turn % _FRONDS
        trials = _draw_fronds(apex, radius + front.cell, number * _GOLDEN_ANGLE, rng)
        if turn >= _FRONDS:
            trials[0] = fronds[number]
        points, areas = _sample(trials)
        depths[number] = 0
        scores = np.zeros(_TRIALS)
        seen = []
        for view, target, depth in zip(views, wanted, depths.sum(axis=0), strict=True):
            clear = np.exp(-depth)
            errors = 1 - clear - target.ravel()
            # What a cell's squared error would lose if a frond lay over it.
            worth = errors**2 - (errors + coverage * clear) ** 2
            found = view.find_cells(points)
            shown = np.abs(areas @ np.cross(view.right, UP)) / view.cell**2
            scores += (1 if view.is_given else _MADE_UP_WEIGHT) * (shown * worth[found]).sum(axis=1)
            seen.append((found, shown))
        best = scores.argmax()
        fronds[number], gains[number] = trials[best], scores[best]
        for depth, (found, shown) in zip(depths[number], seen, strict=True):
            cover = coverage * np.bincount(found[best], shown[best], len(depth))
            depth[:] = -np.log1p(-cover.clip(max=0.9)) * (scores[best] > 0)
    count = max(np.count_nonzero(gains > 0), _FEWEST_FRONDS)
    return nodes, fronds[np.argsort(-gains)[:count]], np.full(count, len(nodes.points) - 1)


def _draw_fronds(
    apex: np.ndarray, radius: float, azimuth: float, rng: np.random.Generator
) -> np.ndarray:
    def draw(low: float, high: float) -> np.ndarray:
        return rng.uniform(low, high, (_TRIALS, 1, 1))

    shares = np.linspace(0, 1, _ROWS)[:, None]
    azimuths = azimuth + draw(-_AZIMUTH_PLAY, _AZIMUTH_PLAY)
    outward = np.cos(azimuths) * (1, 0, 0) + np.sin(azimuths) * (0, 1, 0)
    angles = np.maximum(draw(*_ELEVATIONS) - draw(*_ARCHES) * shares**1.3, -np.pi / 2)
    ahead = np.cos(angles) * outward + np.sin(angles) * UP
    length = radius * draw(*_LENGTHS)
    stems = apex + (np.cumsum(ahead, axis=1) - ahead) * length / (_ROWS - 1)
    level = np.cross(outward, UP)
    rolls = draw(-_ROLL, _ROLL) * np.sqrt(shares)
    half = length * draw(*_WIDTHS) / (2 * FROND_ASPECT)
    left, right = (
        stems + half * (np.cos(turn) * level + np.sin(turn) * np.cross(level, ahead))
        for turn in (rolls + np.pi + _KEEL, rolls - _KEEL)
    )
    return np.stack([left, stems, right], axis=2)


def _sample(fronds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return points over each frond, and the area that each stands for, as a vector."""
    shares = ((np.arange(_SAMPLES) + 0.5) / _SAMPLES)[:, None, None]
    steps = np.diff(fronds, axis=1)[:, :, None]
    rows = (fronds[:, :-1, None] + shares * steps).reshape(len(fronds), -1, 3, 3)
    stems = rows[:, :, 1:2]
    wings = rows[:, :, ::2] - stems
    along = np.repeat(steps[:, :, 0, 1:2], _SAMPLES, axis=1) / _SAMPLES
    areas = np.cross(along, wings) / 2
    points = np.concatenate([stems + 0.25 * wings, stems + 0.7 * wings], axis=2)
    return points.reshape(len(fronds), -1, 3), np.tile(areas, (2, 1)).reshape(len(fronds), -1, 3)
