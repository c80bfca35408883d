"""Pictures of sprays, whose every leaf is cut from the tree's own picture.

Cards are grouped by the colour that the picture has where they hang, and each group gets a spray.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage
from scipy.cluster.vq import kmeans, vq

from patchloom.geometry.meshes.mesh import lengths
from patchloom.imaging.image import fill_nearest, to_bytes
from patchloom.imaging.sampling import bilinear
from patchloom.tree.silhouette import Silhouette
from patchloom.tree.textures.blades import Blades

_SIDE = 256
"""A spray has this many texels, squared."""
_SHAPES = 4
_SPRAYS = 16
_OUTLINE = np.array([0, 0.06, 0.18, 0.36, 0.56, 0.76, 0.9, 1])
_HALF_WIDTHS = np.array([0.03, 0.24, 0.42, 0.5, 0.44, 0.28, 0.12, 0])
"""Of a blade, at those shares of its length."""
_LEAF_SIZES = 1 / 110, 1 / 24
"""Of the tree's size."""
_LEAF_SPANS = 3.2
"""A leaf is so many times as long as the distance at which the picture's detail decorrelates."""
_FRONT_ANGLE = np.pi / 3
"""Cards farther round than this take the colours of the front, mirrored."""
_PICTURE_CONTRAST = 0.55
"""The power of the picture's brightness that a leaf keeps. The rest was shade between leaves."""
_LOWEST_SHADE = 0.78
"""Of the leaf that lies beneath all others."""
_VEINS = 5


class Sprays(NamedTuple):
    """For each shape `(along, across)`: each texel's blade, or the nearest, and its alpha."""

    blades: list[Blades]
    owners: np.ndarray
    alpha: np.ndarray

    @property
    def coverage(self) -> float:
        return float(self.alpha.mean())


def measure_leaf(foliage: Silhouette) -> float:
    """Return a leaf's length in pixels, from the size of the picture's detail."""
    size = max(foliage.alpha.shape)
    grey = foliage.colours.mean(axis=2)
    window = size // 16 + 1
    weights = foliage.alpha
    means = ndimage.uniform_filter(grey * weights, window)
    detail = (grey - means / (ndimage.uniform_filter(weights, window) + 1e-6)) * weights
    lags = np.arange(size // 30 + 2)
    padded = np.pad(detail, ((0, 0), (0, len(lags))))
    products = np.array([np.sum(detail * padded[:, lag : lag + detail.shape[1]]) for lag in lags])
    falling = np.minimum.accumulate(products / (products[0] + 1e-12))
    span = np.interp(-0.25, -falling, lags)
    return float(np.clip(_LEAF_SPANS * span, *np.multiply(_LEAF_SIZES, size)))


def draw_sprays(make: Callable[[], Blades], aspect: int) -> Sprays:
    length, width = round(_SIDE * aspect**0.5), round(_SIDE / aspect**0.5)
    shapes = [make() for _ in range(_SHAPES)]
    owners = []
    alphas = []
    for bases, tips, widths, stalks in shapes:
        axes = tips - bases
        sides = axes[:, ::-1] * (1, -1) * (widths / (lengths(axes) + 1e-9))[:, None]
        halves = np.where(np.arange(len(bases))[:, None] < stalks, 0.5, _HALF_WIDTHS)
        spine = bases[:, None] + _OUTLINE[:, None] * axes[:, None]
        wings = halves[..., None] * sides[:, None]
        outlines = np.concatenate([spine + wings, (spine - wings)[:, ::-1]], axis=1)
        canvas = Image.new("I", (2 * width, 2 * length), -1)
        draw = ImageDraw.Draw(canvas)
        for number, outline in enumerate(2 * length * outlines[..., ::-1] + (width, 0)):
            draw.polygon(outline.ravel().tolist(), number)
        drawn = np.asarray(canvas)
        alpha = (drawn >= 0).reshape(length, 2, width, 2).mean(axis=(1, 3))
        alpha[-1] = alpha[:, 0] = alpha[:, -1] = 0
        alphas.append(alpha)
        owners.append(fill_nearest(drawn[::2, ::2], drawn[::2, ::2] >= 0))
    return Sprays(shapes, np.array(owners), np.array(alphas, np.float32))


def paint_sprays(
    sprays: Sprays,
    grids: np.ndarray,
    foliage: Silhouette,
    stalk_colour: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Return `Leaves.tiles` and `Leaves.sprays` for some cards."""
    is_leaf = foliage.alpha >= 0.7 * foliage.alpha.max()
    colours = fill_nearest(foliage.colours, is_leaf).astype(np.float32)
    length = float(np.median(lengths(np.diff(grids[:, :, 1], axis=1)).sum(axis=1)))
    places = _find_sources(grids[:, :, 1].mean(axis=1), len(colours))
    window = int(min(length / 2, max(colours.shape) / 20)) + 1
    local = bilinear(ndimage.uniform_filter(colours, (window, window, 1)), places)
    means, _ = kmeans(local, local[:_SPRAYS])
    tiles = vq(local, means)[0]
    shades = [_shade(blades, owners) for blades, owners in zip(*sprays[:2], strict=True)]
    painted = []
    for tile, mean in enumerate(means):
        shape = tile % _SHAPES
        blades, owners, alpha = sprays.blades[shape], sprays.owners[shape], sprays.alpha[shape]
        offsets, shade = shades[shape]
        near = places[np.argsort(lengths(local - mean))[: max(np.sum(tiles == tile), 1)]]
        # Of two places, each blade takes the brighter: the other may be a gap between leaves.
        offers = rng.choice(near, (2, len(blades.bases)))
        offers += rng.uniform(-window / 2, window / 2, offers.shape)
        brighter = bilinear(colours, offers).sum(axis=2).argmax(axis=0)
        sources = offers[brighter, np.arange(len(brighter))]
        cut = bilinear(colours, sources[owners] + length * offsets)
        brightness = (cut.mean(axis=2) + 0.02) / (mean.mean() + 0.02)
        cut *= (shade * brightness ** (_PICTURE_CONTRAST - 1))[..., None]
        is_stalk = owners < blades.stalks
        cut *= mean / (np.average(cut.reshape(-1, 3), 0, (alpha * ~is_stalk).ravel()) + 1e-6)
        cut[is_stalk] = stalk_colour
        painted.append(to_bytes(np.dstack([cut, alpha])))
    return tiles, np.array(painted)


def _find_sources(centres: np.ndarray, width: int) -> np.ndarray:
    """Return where in the picture, as `(up, across)`, each card takes its colours."""
    middle = centres.mean(axis=0)
    x, y, _ = (centres - middle).T
    turns = np.arctan2(x, -y) / _FRONT_ANGLE
    folded = _FRONT_ANGLE * (1 - np.abs((turns + 1) % 4 - 2))
    return np.column_stack([centres[:, 2], width / 2 + middle[0] + np.hypot(x, y) * np.sin(folded)])


def _shade(blades: Blades, owners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each texel's offset from the middle of its blade, and its fold and veins as a gain."""
    length, width = owners.shape
    places = np.add(np.moveaxis(np.indices(owners.shape), 0, -1), (0.5, 0.5 - width / 2)) / length
    offsets = places - ((blades.bases + blades.tips) / 2)[owners]
    axes = blades.tips - blades.bases
    sizes = lengths(axes) + 1e-9
    ahead = (axes / sizes[:, None])[owners]
    along = ((offsets * ahead).sum(axis=2) / sizes[owners] + 0.5).clip(0, 1)
    across = offsets[..., 0] * ahead[..., 1] - offsets[..., 1] * ahead[..., 0]
    across = (2 * across / blades.widths[owners]).clip(-1, 1)
    rib = np.exp(-((across / 0.09) ** 2))
    veins = np.cos(np.pi * _VEINS * (along - 0.3 * np.abs(across))) ** 8
    shade = (0.88 + 0.2 * along) * (1 + 0.06 * np.sign(across) + 0.16 * rib + 0.06 * veins)
    return offsets, shade * np.linspace(_LOWEST_SHADE, 1, len(sizes))[owners]
