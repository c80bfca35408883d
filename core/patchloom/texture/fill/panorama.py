"""Filling an equirectangular picture on the sphere: each hole in a view of its own."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from patchloom.errors import InputError
from patchloom.geometry.meshes.mesh import normalize, transform_vectors
from patchloom.geometry.meshes.topology import label_components
from patchloom.imaging.image import fill_nearest, from_float, to_float
from patchloom.imaging.morphology import dilate
from patchloom.imaging.sampling import bicubic
from patchloom.progress import Progress, subrange
from patchloom.texture.fill.layout import FillLayout, find_flat_layout, has_patch
from patchloom.texture.maps import check_map, resize_mask, without_nonfinite_in
from patchloom.texture.options import FillOptions

# Angles are in radians.
_VIEW_RADII = 3.5
_LEAST_MARGIN = 64
"""A view reaches so many radii of its hole, and at least so many pixels beyond it."""
_WIDEST_PLANAR_HOLE = 0.8
_WIDEST_PLANAR_VIEW = 1.1
"""Up to here the view is in perspective, which shows the ground flat and never the horizon."""
_WIDEST_HOLE = 1.9
_WIDEST_VIEW = 2.2
"""Beyond that it is stereographic."""
_MOST_SIDE = 4096
_FILTER_REACH = 2
"""In pixels, of a bicubic filter."""


class _View(NamedTuple):
    """A square picture of the sphere. `axes` are its right, down and forward, as rows.

    A direction at an angle `a` from the middle lies `tan(bend * a) / bend` from it, in `focal`s.
    """

    axes: np.ndarray
    bend: float
    focal: float
    side: int

    def project(self, directions: np.ndarray) -> np.ndarray:
        x, y, z = transform_vectors(directions, self.axes).T
        off_axis = np.maximum(np.hypot(x, y), 1e-12)
        radii = self.focal * np.tan(self.bend * np.arctan2(off_axis, z)) / self.bend
        return np.column_stack([x, y]) * (radii / off_axis)[:, None] + self.side / 2

    def locate(self, size: Sequence[int]) -> np.ndarray:
        """Return each pixel's x and y in a panorama with the height and the width in `size`."""
        y, x = (np.indices((self.side, self.side), np.float32) + 0.5 - self.side / 2) / self.focal
        radii = np.maximum(np.hypot(x, y), 1e-12)
        angles = np.arctan(self.bend * radii) / self.bend
        local = np.dstack([x * np.sin(angles) / radii, y * np.sin(angles) / radii, np.cos(angles)])
        east, down, north = np.moveaxis(transform_vectors(local, self.axes.T.astype("f4")), -1, 0)
        turns = np.arctan2(east, north) / (2 * np.pi) + 0.5
        return np.dstack(
            [turns * size[1], np.arctan2(np.hypot(east, north), -down) / np.pi * size[0]]
        )

    def see(self, image: np.ndarray) -> np.ndarray:
        places = self.locate(image.shape)
        top = max(int(places[..., 1].min()) - _FILTER_REACH, 0)
        band = to_float(image[top : int(places[..., 1].max()) + _FILTER_REACH + 1])
        band = np.pad(band, ((0, 0), (_FILTER_REACH, _FILTER_REACH), (0, 0)), "wrap")
        return from_float(_resample(band, np.add(places, (_FILTER_REACH, -top))), image.dtype)

    def see_mask(self, mask: np.ndarray) -> np.ndarray:
        x, y = np.moveaxis(self.locate(mask.shape).astype(int), -1, 0)
        return mask[y.clip(0, len(mask) - 1), x % mask.shape[1]]


class PanoramaLayout(NamedTuple):
    """Each hole's number in `numbers`, from 1 on, has a view and its layout."""

    numbers: np.ndarray
    views: Sequence[tuple[_View, FillLayout]]

    def apply(self, maps: Sequence[np.ndarray]) -> np.ndarray:
        image = check_map(without_nonfinite_in(maps[0], self.numbers > 0), "map")
        result = image.copy()
        for number, (view, layout) in enumerate(self.views, 1):
            at = np.nonzero(resize_mask(self.numbers == number, image.shape))
            filled = to_float(layout.apply([view.see(image)]))
            places = view.project(_to_directions(at, image.shape))
            result[at] = from_float(_resample(filled, places), image.dtype)
        return result


def find_panorama_layout(
    groups: Sequence[Sequence[np.ndarray]],
    hole: np.ndarray,
    allowed: np.ndarray,
    line: np.ndarray | None,
    options: FillOptions,
    progress: Progress,
) -> PanoramaLayout:
    """As `find_flat_layout`, without a source."""
    numbers = _number_holes(hole)
    flat = dataclasses.replace(options, tile=False)
    # What the filter reaches of a flaw is repainted in the view too.
    tainted = dilate(np.pad(hole, ((0, 0), (_FILTER_REACH,) * 2), "wrap"), _FILTER_REACH)
    tainted = tainted[:, _FILTER_REACH:-_FILTER_REACH]
    views = []
    for number in range(1, numbers.max() + 1):
        view = _frame_hole(numbers == number)
        seen = dilate(view.see_mask(tainted), 1)
        parts = ndimage.label(seen, np.ones((3, 3)))[0]
        middle = view.project(_to_directions(np.nonzero(numbers == number), hole.shape)).astype(int)
        own = np.isin(parts, parts[*middle.clip(0, view.side - 1).T[::-1]]) & seen
        usable = view.see_mask(allowed) & ~seen
        if not has_patch(usable, options.patch):
            raise InputError("The mask leaves nothing to copy from around a hole. Make it smaller.")
        pictures = [[fill_nearest(view.see(image), ~seen)] for [image] in groups]
        stroke = None if line is None else view.see_mask(line)
        part = subrange(progress, (number - 1) / numbers.max(), number / numbers.max())
        views.append((view, find_flat_layout(pictures, own, usable, stroke, flat, part)))
    return PanoramaLayout(numbers, views)


def _number_holes(hole: np.ndarray) -> np.ndarray:
    """Holes hang together over the left and right edges, and over each pole."""
    numbers, count = ndimage.label(hole, np.ones((3, 3)))
    poles = [np.column_stack([row, np.full_like(row, row.max())]) for row in numbers[[0, -1]]]
    pairs = np.concatenate([numbers[:, [0, -1]], *poles])
    return label_components(count + 1, pairs[pairs.all(axis=1)])[numbers]


def _to_directions(at: tuple[np.ndarray, ...], size: Sequence[int]) -> np.ndarray:
    """Return east, down and north, for rows and columns."""
    polar = np.pi * (at[0] + 0.5) / size[0]
    azimuth = 2 * np.pi * ((at[1] + 0.5) / size[1] - 0.5)
    return np.column_stack(
        [np.sin(polar) * np.sin(azimuth), -np.cos(polar), np.sin(polar) * np.cos(azimuth)]
    )


def _frame_hole(hole: np.ndarray) -> _View:
    directions = _to_directions(np.nonzero(hole), hole.shape)
    forward = normalize(np.average(directions, axis=0, weights=np.hypot(*directions[:, ::2].T)))
    radius = float(np.arccos(np.einsum("ni,i", directions, forward).min().clip(-1, 1)))
    if radius > _WIDEST_HOLE or not forward.any():
        raise InputError("A hole reaches most of the way around the panorama. Fill it in parts.")
    right = normalize(np.cross((0, 1, 1e-3), forward))
    focal = len(hole) / np.pi
    is_planar = radius < _WIDEST_PLANAR_HOLE
    reach = max(_VIEW_RADII * radius, radius + _LEAST_MARGIN / focal)
    reach = min(reach, _WIDEST_PLANAR_VIEW if is_planar else _WIDEST_VIEW)
    bend = 1 if is_planar else 0.5
    width = 2 * np.tan(bend * reach) / bend
    side = min(int(focal * width) + 1, _MOST_SIDE)
    return _View(np.array([right, np.cross(forward, right), forward]), bend, side / width, side)


def _resample(image: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Bicubic, but never below the picture's least: beside the sun it would ring."""
    padded = np.pad(image, ((0, 0), (0, 0), (0, 4 - image.shape[2])))
    values = bicubic(padded, places.reshape(-1, 2))[:, : image.shape[2]]
    return np.maximum(values, image.min(axis=(0, 1))).reshape(*places.shape[:-1], -1)
