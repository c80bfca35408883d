"""Copying a region's pieces in any of a picture's maps, and blending them in the gradient domain.

Pérez, Gangnet and Blake, "Poisson image editing", 2003, doi:10.1145/882262.882269.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from patchloom.imaging.image import from_float, has_alpha, to_float, with_channels
from patchloom.imaging.membrane import solve_membrane

RINGS = 3
"""A step at the hole's border is measured on so many pixels. Their median ignores a thin fringe."""
_EDGE_STEP = 0.25
_EDGE_REACH = 0.12
_LEAST_EDGE_REACH = 3.0
"""A larger step is an edge between two things, and is only softened, within this share of the reach
or so many pixels. Blending it away scores a higher PSNR, but lays a haze of one over the other."""
_FRINGE_SHARE = 0.5
"""Of what the first ring differs from that median, which is blended too. All of it would blur."""
_STEPS = np.array([(0, 1), (1, 0), (0, -1), (-1, 0)])[..., None]


class Pieces(NamedTuple):
    """A filled region.

    Attributes
    ----------
    corner, labels
        The row and the column of the first label; and per pixel, an index into `shifts`, or -1.
    shifts
        `(n, 3)`: a source's number, and the rows and the columns that are added to a pixel.
    reach
        In pixels: how far into the region a step is blended.
    """

    corner: np.ndarray
    labels: np.ndarray
    shifts: np.ndarray
    reach: float

    def rescale(self, given: Sequence[int], wanted: Sequence[int]) -> "Pieces":
        """Return the same for a map of another size. Pieces still move by whole pixels."""
        if tuple(given) == tuple(wanted):
            return self
        labels = self.labels
        corner = self.corner * wanted // given
        for axis, (old, new) in enumerate(zip(given, wanted, strict=True)):
            stop = -(-(self.corner[axis] + labels.shape[axis]) * new // old)
            pixels = np.arange(corner[axis], stop)
            first, last = (
                (ends - self.corner[axis]).clip(0, labels.shape[axis] - 1)
                for ends in (pixels * old // new, ((pixels + 1) * old - 1) // new)
            )
            labels = np.maximum(np.maximum.reduceat(labels, first, axis), labels.take(last, axis))
        scale = np.divide(wanted, given)
        shifts = np.rint(self.shifts * (1, *scale)).astype(int)
        return Pieces(corner, labels, shifts, self.reach * float(scale.mean()))


def read_pixels(picture: np.ndarray, points: np.ndarray, wrap: bool) -> np.ndarray:
    """Read at `(2, ...)` rows and columns. Beyond its edge a picture wraps, or else is clamped."""
    flat = np.ravel_multi_index(tuple(points), picture.shape[:2], "wrap" if wrap else "clip")
    return picture.reshape(-1, *picture.shape[2:]).take(flat, axis=0)


def paste(
    picture: np.ndarray,
    pending: np.ndarray,
    pieces: Pieces,
    sources: Sequence[np.ndarray],
    wrap: bool,
    is_blended: bool,
) -> None:
    """Fill a region of a contiguous picture in place, and take it out of the `pending` pixels.

    Only the first source is a tile, if the picture is one.
    """
    ends = np.column_stack([pieces.corner > 0, pieces.corner + pieces.labels.shape < pending.shape])
    margins = (ends | wrap).astype(int)
    labels = np.pad(pieces.labels, margins, constant_values=-1)
    pieces = pieces._replace(corner=pieces.corner - margins[:, 0], labels=labels)

    def read_sources(numbers: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Return what some pieces would put at `(2, n)` points of the picture."""
        values = np.empty((len(numbers), picture.shape[2]), np.float32)
        origins, *shifts = pieces.shifts[numbers].T
        for source in np.unique(pieces.shifts[:, 0]):
            some = np.flatnonzero(origins == source)
            pixels = read_pixels(sources[source], (points + shifts)[:, some], wrap and not source)
            values[some] = _as_channels(pixels, picture)
        return values

    mask = labels >= 0
    points = np.array(np.nonzero(mask)) + pieces.corner[:, None]
    values = read_sources(labels[mask], points)
    if is_blended:
        forces, border = _measure_steps(picture, pending, pieces, read_sources, wrap)
        count = picture.shape[2] - has_alpha(picture)
        gentle = forces / np.hypot(1, (np.abs(forces).max(axis=2, keepdims=True) / _EDGE_STEP) ** 2)
        reaches = pieces.reach, max(_EDGE_REACH * pieces.reach, _LEAST_EDGE_REACH)
        parts = map(solve_membrane, (mask, mask), (gentle, forces - gentle), reaches)
        shifts = np.add(*parts)[mask][:, :count]
        colours = values[:, :count]
        seen = np.concatenate([colours, border[:, :count]]).T.copy()
        blended = (
            np.sinh(np.arcsinh(colours) + shifts) if picture.dtype.kind == "f" else colours + shifts
        )
        values[:, :count] = blended.clip(seen.min(axis=1), seen.max(axis=1))
    at = points[0] % pending.shape[0], points[1] % pending.shape[1]
    picture[at] = from_float(values, picture.dtype)
    pending[at] = False


def _measure_steps(
    picture: np.ndarray,
    pending: np.ndarray,
    pieces: Pieces,
    read_sources: Callable[[np.ndarray, np.ndarray], np.ndarray],
    wrap: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the forces that take out the steps at seams and border, and the border's values.

    Floats may be far above 1, so their steps are of the inverse hyperbolic sine: a gain.
    """
    labels = pieces.labels
    count = picture.shape[2] - has_alpha(picture)

    def measure(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
        both = np.stack([ours, theirs])[..., :count]
        steps = np.diff(np.arcsinh(both) if picture.dtype.kind == "f" else both, axis=0)[0]
        if has_alpha(picture):
            steps *= np.minimum(ours, theirs)[:, -1:].clip(0, 1)
        return steps

    forces = np.zeros((*labels.shape, 4), np.float32)
    border = []
    edged = np.pad(labels, 1, "edge")
    for step in _STEPS:
        beside = np.roll(edged, -step[:, 0], (0, 1))[1:-1, 1:-1]
        at = np.nonzero((labels >= 0) & (beside >= 0) & (beside != labels))
        for points in (at + pieces.corner[:, None], at + pieces.corner[:, None] + step):
            ours, theirs = (read_sources(numbers[at], points) for numbers in (labels, beside))
            forces[*at, :count] += measure(ours, theirs) / 2
        at = np.nonzero((labels >= 0) & (beside < 0))
        rings = [np.zeros((len(at[0]), count), np.float32)]
        for ring in range(1, RINGS + 1):
            points = at + pieces.corner[:, None] + ring * step
            is_known = ~read_pixels(pending, points, wrap)
            old = to_float(read_pixels(picture, points, wrap))
            rings.append(
                np.where(
                    is_known[:, None], measure(read_sources(labels[at], points), old), rings[-1]
                )
            )
            border.append(old[is_known])
        median = np.median(rings[1:], axis=0)
        forces[*at, :count] += median + _FRINGE_SHARE * (rings[1] - median)
    return forces, np.concatenate(border)


def _as_channels(pixels: np.ndarray, picture: np.ndarray) -> np.ndarray:
    """Return `(n, c)` pixels as floats with a picture's channels, which a source may lack."""
    values = to_float(pixels)[None]
    if values.shape[2] >= 3 > picture.shape[2]:
        values = np.dstack([values[..., :3].mean(axis=2), values[..., 3:]])
    if has_alpha(values) and not has_alpha(picture):
        values = values[..., :-1]
    return with_channels(values, picture.shape[2])[0]
