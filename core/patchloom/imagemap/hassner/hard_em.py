"""The paper's optimisation, on one depth map.

Its D is `depth`, its I is `picture`, and its S is `depths` with `pictures`. A patch W_p is cut from
`Levels.features`; the E-step is `PatchMatch.sweep`, and the M-step is `vote`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from patchloom.imagemap.options import Preset
from patchloom.imaging.image import fill_nearest
from patchloom.imaging.morphology import dilate
from patchloom.imaging.sampling import bilinear
from patchloom.patches.features import Source
from patchloom.patches.patchmatch import PatchMatch, SearchParams
from patchloom.patches.pyramid import build_pyramid, laplacian_pyramid, upsample
from patchloom.patches.search_and_vote import Schedule, SearchAndVote
from patchloom.patches.voting import vote
from patchloom.progress import Progress, silent

_YCBCR = np.array([[0.299, 0.587, 0.114], [-0.1687, -0.3313, 0.5], [0.5, -0.4187, -0.0813]])
_RELIEF = 40.0
"""The paper gives no units. Depth spans this much on a shape, with the background as far again."""
_SPAN = 10.0
"""The range of weighted features that a byte holds."""
_COARSEST = 40
"""A level is added while the coarsest shape would be wider than a square of this side."""
_ITERATIONS = (3, 5, 8)
"""At most, from fine to coarse."""
_SETTLED = 1e-3
"""A level ends when its colours change by less than this, as a root mean square."""
_VOTE_SIGMAS = 2.5
"""A patch's radius in standard deviations of its vote, so that its rim has next to no say."""
_EFFORT = SearchParams(window=16, shrink=0.4)
_PIXEL_SPREAD = 0.3
"""The standard deviation of one pixel's own area."""
_DEPTH_QUANTILES = (0.02, 0.5, 0.98)
"""Near, middle and far, without outliers."""


class HardEMResult(NamedTuple):
    picture: np.ndarray
    sources: np.ndarray
    """Which example each pixel's patch came from; -1 on the background."""
    objective: list[list[float]]


class Moments(NamedTuple):
    """Where a shape lies in its picture, as x and y."""

    centroid: np.ndarray
    spread: np.ndarray
    size: float
    """The side of a square of its area."""

    @staticmethod
    def of(depth: np.ndarray) -> "Moments":
        places = np.array(np.nonzero(np.isfinite(depth)))[::-1] + 0.5
        return Moments(
            places.mean(axis=1), places.std(axis=1) + _PIXEL_SPREAD, places.shape[1] ** 0.5
        )


def _centres(shape: Sequence[int]) -> np.ndarray:
    return np.moveaxis(np.indices(shape[:2], np.float32)[::-1], 0, -1) + np.float32(0.5)


def normalize_depth(depth: np.ndarray) -> np.ndarray:
    """Return `(height, width, 1)` depth in our units, with the background behind it."""
    inside = np.isfinite(depth)
    near, middle, far = np.quantile(depth[inside], _DEPTH_QUANTILES)
    scaled = (depth - middle) * (_RELIEF / (far - near) if far > near else 1)
    return np.where(inside, scaled.clip(-_RELIEF, _RELIEF), _RELIEF).astype(np.float32)[..., None]


def align_to_moments(
    image: np.ndarray, theirs: Moments, ours: Moments, shape: Sequence[int], stretch: bool = False
) -> np.ndarray:
    """Resample a picture to our centroid and area, or, to `stretch`, to our spread on each axis."""
    scale = theirs.spread / ours.spread if stretch else np.full(2, theirs.size / ours.size)
    halvings = max(int(np.log2(scale.min())), 0)
    places = (_centres(shape) - ours.centroid) * scale + theirs.centroid
    return bilinear(build_pyramid(image, halvings + 1)[-1], places / 2**halvings)


class Levels:
    """One shape's pyramids."""

    def __init__(self, depth: np.ndarray, count: int) -> None:
        self.frame = Moments.of(depth)
        self.masks = build_pyramid(np.isfinite(depth), count)
        position = (_centres(depth.shape) - self.frame.centroid) / (4 * self.frame.spread)
        self.positions = build_pyramid(position.astype(np.float32), count)
        self.depths = build_pyramid(normalize_depth(depth), count)
        self.details = laplacian_pyramid(self.depths[0], count + 1)

    def features(self, level: int, weights: Sequence[float], band: np.ndarray | None) -> np.ndarray:
        layers = [self.depths[level], self.details[level], self.positions[level]]
        layers = [layer * weights[n] for layer, n in zip(layers, (0, 1, 5), strict=True)]
        if band is not None:
            colour = band[..., :3] - np.float32(0.5 * (level == len(self.masks) - 1))
            matrix = (_YCBCR * np.array(weights[2:5])[:, None]).astype(np.float32)
            layers.append(np.einsum("ij,yxj->yxi", matrix, colour) * self.masks[level][..., None])
        return (np.dstack(layers) * np.float32(255 / _SPAN) + 128).clip(0, 255).astype(np.uint8)


def _to_scale(
    depth: np.ndarray, image: np.ndarray, size: float, margin: int
) -> tuple[np.ndarray, np.ndarray]:
    """Bring an example to the target's area, with room for patches all round."""
    theirs = Moments.of(depth)
    inside = np.isfinite(depth)
    places = np.array(np.nonzero(inside))[::-1]
    scale = size / theirs.size
    corner = places.min(axis=1)
    shape = (np.ptp(places, axis=1)[::-1] + 1) * scale + 2 * margin + 1
    ours = Moments((theirs.centroid - corner) * scale + margin, theirs.spread * scale, size)
    layers = np.dstack([fill_nearest(np.dstack([normalize_depth(depth), image]), inside), inside])
    layers = np.pad(layers.astype(np.float32), ((1, 1), (1, 1), (0, 0)), mode="edge")
    layers[[0, -1], :, -1] = layers[:, [0, -1], -1] = 0
    moved = align_to_moments(
        layers, theirs._replace(centroid=theirs.centroid + 1), ours, shape.astype(int)
    )
    covered = moved[..., -1] >= min(0.5, moved[..., -1].max())
    return np.where(covered, moved[..., 0], np.nan), moved[..., 1:-1]


def _harmonize_colours(
    image: np.ndarray, frame: Moments, lead: np.ndarray, leads: Moments
) -> np.ndarray:
    """Give an example the broad colours that the leading one has at the same place."""
    step = align_to_moments(lead, leads, frame, image.shape, stretch=True) - image
    coarse = build_pyramid(step, 3)
    smooth = ndimage.gaussian_filter(coarse[2], (frame.size / 60, frame.size / 60, 0))
    return image + upsample(upsample(smooth, coarse[1].shape), image.shape)


def run_hard_em(
    depth: np.ndarray,
    depths: Sequence[np.ndarray],
    images: Sequence[np.ndarray],
    preset: Preset,
    seed: int,
    harmonise: bool = True,
    known: tuple[np.ndarray, np.ndarray] | None = None,
    progress: Progress = silent,
) -> HardEMResult:
    """Make the picture for a depth map whose background is not finite.

    `images` are fractions. Their first three channels are matched, and the rest follow. `known`
    is a picture to agree with, and how strongly from 0 to 1 at each pixel.
    """
    size = Moments.of(depth).size
    count = max(3, int(np.ceil(np.log2(size / _COARSEST))) + 1)
    patches = [preset.patches[0]] * (count - 3) + list(preset.patches)
    iterations = [2] * (count - 3) + list(_ITERATIONS)
    margin = (max(patches) // 2 + 2) << (count - 1)
    scaled = [_to_scale(d, p, size, margin) for d, p in zip(depths, images, strict=True)]
    target = Levels(depth, count)
    examples = [Levels(d, count) for d, _ in scaled]
    colours = [image for _, image in scaled]
    for n in range(1, len(colours) * harmonise):
        colours[n] = _harmonize_colours(
            colours[n], examples[n].frame, colours[0], examples[0].frame
        )
    example_bands = [laplacian_pyramid(image, count) for image in colours]
    pins = known and (laplacian_pyramid(known[0], count), build_pyramid(known[1][..., None], count))

    coarsest = count - 1
    loop = SearchAndVote(
        _first_guess(target, examples, coarsest, preset, patches[coarsest] // 2, seed)
    )

    def solve_level(level: int) -> tuple[np.ndarray, list[float]]:
        """Return its band of the picture, and the objective after each iteration."""
        radius = patches[level] // 2
        mask = target.masks[level]
        theirs = [example[level] for example in example_bands]
        source = _source(examples, level, preset, theirs, radius)
        atlas = source.atlas(theirs)
        band = np.zeros(0)
        values = []

        def vote_band(search: PatchMatch, iteration: int) -> np.ndarray | None:
            nonlocal band
            before = band
            band = vote(atlas, search.nnf, radius, sigma=radius / _VOTE_SIGMAS)
            if pins:
                band += pins[1][level] * (pins[0][level] - band)
            if iteration:
                exponents = search.cost[mask] * (_SPAN / 255 / patches[level]) ** 2
                values.append(float(np.exp(-exponents / 2).mean()))
                if (
                    iteration == iterations[level]
                    or np.mean((band - before)[mask] ** 2) < _SETTLED**2
                ):
                    return None
            return target.features(level, preset.weights, band)

        schedule = Schedule(iterations[level] + 1, 1, _EFFORT)
        loop.run_stage(source, mask.shape, vote_band, schedule, seed + level, mask)
        return band, values

    objective = []
    image = np.zeros(0)
    for level in reversed(range(count)):
        progress("Matching patches", 4.0**-level / 4)
        band, values = solve_level(level)
        objective.append(values)
        image = band + upsample(image, band.shape) if image.size else band
    nnf = loop.search.nnf
    return HardEMResult(image, np.where(nnf < 0, -1, loop.search.source.locate(nnf)[0]), objective)


def _source(
    examples: Sequence[Levels],
    level: int,
    preset: Preset,
    colours: Sequence[np.ndarray | None],
    radius: int,
) -> Source:
    features = [
        e.features(level, preset.weights, c) for e, c in zip(examples, colours, strict=True)
    ]
    return Source(features, radius, [dilate(e.masks[level], radius) for e in examples])


def _first_guess(
    target: Levels, examples: Sequence[Levels], level: int, preset: Preset, radius: int, seed: int
) -> np.ndarray:
    """Match on depth and position alone, from the same place in the first example."""
    source = _source(examples, level, preset, [None] * len(examples), radius)
    lead = examples[0]
    places = (target.positions[level] * 4 * lead.frame.spread + lead.frame.centroid) / 2**level
    start = source.index(0, places[..., 1].astype(int), places[..., 0].astype(int))
    search = PatchMatch(source, start.shape, seed, active=target.masks[level], start=start)
    features = target.features(level, preset.weights, None)
    for _ in range(4):
        search.sweep(features, SearchParams(window=64, global_samples=2))
    return search.nnf
