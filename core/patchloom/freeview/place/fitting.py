"""Fitting a place's splats to its photos, from coarse to fine, with each photo's exposure."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from PIL import Image
from scipy.spatial.transform import Rotation

from patchloom.freeview.model import Photo
from patchloom.freeview.place.rendering import find_in_view
from patchloom.freeview.place.seeding import Seeds, Sheet, find_floaters
from patchloom.freeview.splats.fitting import BATCH, Adam
from patchloom.geometry.splats import cloud, rasterize
from patchloom.geometry.splats.projection import (
    ELLIPSE_FLOATS,
    MOMENT_FLOATS,
    Lens,
    backproject,
    project_splats,
)
from patchloom.native.threads import parallel_map
from patchloom.progress import Progress

_STAGES = ((0.5, 10), (0.75, 12), (1.0, 14))
"""The photos' scale, and how often each is looked at."""
_REFIT = ((1.0, 10),)
_REFIT_PIXELS = 4
"""Of a photo, for each splat."""
_LAST_RATE = 0.1
_HIDDEN = 0.004
_NEVER_SHOWN = 0.03
"""In pixels: a splat that shows less takes no part in a gradient, or is dropped."""
_EXPOSURE_RATE = 0.5
_SPLIT_OFFSET = 0.55
_SPLIT_SHRINK = 0.65
"""Of a splat's longest axis."""


class _Target:
    """`gains` bring the photo to the place's exposure."""

    def __init__(
        self, photo: Photo, strangers: np.ndarray, pixels: float, gains: np.ndarray
    ) -> None:
        self.camera = photo.camera.at_most(pixels)
        size = self.camera.width, self.camera.height
        self.pixels = np.asarray(
            Image.fromarray(photo.pixels).resize(size, Image.Resampling.LANCZOS)
        )
        ignored = np.asarray(Image.fromarray(strangers).resize(size)) | (self.pixels[..., 3] < 128)
        self.ignored = np.nonzero(ignored)
        self.gains = gains


def fit_place(
    seeds: Seeds,
    sheets: Sequence[Sheet],
    photos: Sequence[Photo],
    budget: int,
    pixels: float,
    keeps_exposure: bool,
    seed: int,
    progress: Progress,
    stages: Sequence[tuple[float, int]] = _STAGES,
) -> np.ndarray:
    """Return at most `budget` splats, fitted to photos of at most so many `pixels`."""
    rng = np.random.default_rng(seed)
    rows, cells = seeds.rows, seeds.cells
    gains = np.ones((len(photos), 3), np.float32)
    total = sum(visits for _, visits in stages)
    done = 0
    for stage, (scale, visits) in enumerate(stages, 1):
        targets = [
            _Target(photo, strangers, scale**2 * min(pixels, photo.pixels[..., 0].size), own)
            for photo, strangers, own in zip(photos, seeds.strangers, gains, strict=True)
        ]
        adam = Adam(rows, cells)
        shown = np.zeros((BATCH, len(rows)), np.float32)
        order = np.concatenate([rng.permutation(len(photos)) for _ in range(visits)])
        for start in range(0, len(order) - BATCH + 1, BATCH):
            share = (done + start / len(photos)) / total
            progress("Fitting the splats", share)
            batch = [targets[number] for number in order[start : start + BATCH]]
            ratios = parallel_map(
                partial(_add_gradient, rows, batch, adam.gradients, shown), range(BATCH)
            )
            adam.step(_LAST_RATE ** (share**2))
            for target, ratio in zip(batch, () if keeps_exposure else ratios, strict=False):
                target.gains *= ratio**_EXPOSURE_RATE
            gains /= np.median(gains, axis=0)
        done += visits
        pulls = np.sqrt(adam.squares[:, cloud.PLACE].sum(axis=1)) * cells
        most = shown.max(axis=0)
        if stage < len(stages):
            most[find_floaters(rows[:, cloud.PLACE], sheets)] = 0
        is_kept = (most > _NEVER_SHOWN) & (most >= np.sort(most)[-min(budget, len(most))])
        rows, cells, pulls = rows[is_kept], cells[is_kept], pulls[is_kept]
        if left := len(stages) - stage:
            count = min((budget - len(rows)) // left, len(rows) // 2)
            rows, cells = _split(rows, cells, np.argsort(-pulls)[: max(count, 0)])
    return rows[:budget]


def refit_fewer(
    rows: np.ndarray, photos: Sequence[Photo], count: int, progress: Progress
) -> np.ndarray:
    """Keep so many splats at random, widen them to cover as much, and fit them briefly."""
    chosen = np.sort(np.random.default_rng(0).permutation(len(rows))[:count])
    fewer = rows[chosen]
    fewer[:, cloud.LOG_SCALES] += np.log(len(rows) / count) / 2
    cells = np.exp(np.sort(fewer[:, cloud.LOG_SCALES])[:, 1:].mean(axis=1))
    seeds = Seeds(fewer, cells, [np.zeros((1, 1), bool)] * len(photos))
    return fit_place(seeds, (), photos, count, _REFIT_PIXELS * count, False, 0, progress, _REFIT)


def _add_gradient(
    rows: np.ndarray,
    batch: Sequence[_Target],
    gradients: np.ndarray,
    most_shown: np.ndarray,
    slot: int,
) -> np.ndarray:
    """Return how many times brighter than the photo the splats are, in each channel."""
    target = batch[slot]
    chosen = find_in_view(rows, target.camera)
    lens = Lens.of(target.camera)
    ellipses = np.empty((len(chosen), ELLIPSE_FLOATS), np.float32)
    shown = np.empty(len(chosen), np.float32)
    project_splats(rows, chosen, lens, ellipses, shown)
    order = np.arange(len(chosen), dtype=np.int32)
    canvas = rasterize.new_canvas(target.camera)
    rasterize.composite(ellipses, order, canvas, shown)
    most_shown[slot, chosen] = np.maximum(most_shown[slot, chosen], shown)
    image = target.pixels * np.append(target.gains / 255, np.float32(1 / 255))
    y, x = target.ignored
    image[y, x] = np.column_stack([canvas[y, :3, x], 1 - canvas[y, 4, x]])
    drawn = rasterize.picture_of(canvas[::8])[:, ::8].reshape(-1, 4)
    wanted = (image[::8, ::8].reshape(-1, 4) * drawn[:, 3:]).sum(axis=0)
    rasterize.start_gradient(canvas, image, 1.0, lens.curve)
    moments = np.zeros((len(chosen), MOMENT_FLOATS), np.float32)
    rasterize.composite_gradient(ellipses, order[shown > _HIDDEN], canvas, moments)
    backproject(rows, chosen, lens, ellipses, moments, gradients[slot])
    return (drawn[:, :3].sum(axis=0) + 1) / (wanted[:3] + 1)


def _split(
    rows: np.ndarray, cells: np.ndarray, chosen: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Halve some splats along their longest axes. The halves stay next to each other in memory."""
    if not len(chosen):
        return rows, cells
    counts = np.ones(len(rows), int)
    counts[chosen] = 2
    firsts = (np.cumsum(counts) - counts)[chosen]
    scales = rows[chosen, cloud.LOG_SCALES]
    longest = np.eye(3)[scales.argmax(axis=1)]
    turns = Rotation.from_quat(np.roll(rows[chosen, cloud.ROTATION], -1, axis=1))
    offsets = turns.apply(_SPLIT_OFFSET * longest * np.exp(scales))
    rows, cells = np.repeat(rows, counts, axis=0), np.repeat(cells, counts)
    for half, sign in enumerate((-1, 1)):
        rows[firsts + half, cloud.PLACE] += sign * offsets
        rows[firsts + half, cloud.LOG_SCALES] += np.log(_SPLIT_SHRINK) * longest
    return rows, cells
