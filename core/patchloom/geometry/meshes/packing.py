"""Packing UV charts into a square by their shapes, without mirroring any.

Each chart, largest first, goes to the lowest place that is free for it in one of four turns. The
free places are where its mask's correlation with those before it is zero.
"""

import numpy as np
from scipy import fft

from patchloom.geometry.meshes.mesh import uv_areas
from patchloom.geometry.meshes.rasterize import rasterize_with_margin

_CELLS = 384
"""Along the square's side."""
_LEAST_MARGIN = 0.9
"""In cells. It covers a cell's half diagonal, and leaves a gap."""
_FIRST_FILL = 0.72
_SHRINK = 0.96
"""The charts first get that share of the square, and this much of it after each failure."""
_MOST_FOR_MARGINS = 0.25
"""Of the square. With more charts than a small texture can keep apart, margins narrow."""
_SMALL = 60
"""A chart of so few cells tries one turn only."""
_QUARTER_TURN = np.array([[0, -1], [1, 0]])


def pack_charts(triangles: np.ndarray, charts: np.ndarray, size: int) -> np.ndarray:
    """Return UVs for `(f, 3, 2)` triangles. Those of one chart keep their shape and their scale."""
    order = np.argsort(charts, kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(charts))[:-1])
    pieces = [_lay_lengthwise(triangles[group]) for group in groups]
    cells = max(_CELLS, round(8 * len(pieces) ** 0.5))
    margin = max(
        min(cells / size, cells * (_MOST_FOR_MARGINS / len(pieces)) ** 0.5 / 4), _LEAST_MARGIN
    )
    longest = max(piece.max() for piece in pieces)
    covered = (
        sum(_mask(piece * (cells / longest), 0.01).sum() for piece in pieces)
        * (longest / cells) ** 2
    )
    scale = min(
        cells * (_FIRST_FILL / max(covered, uv_areas(triangles).max())) ** 0.5,
        (cells - 2 * margin - 1) / longest,
    )
    while (
        placed := _place_all([piece * scale + margin for piece in pieces], margin, cells)
    ) is None:
        scale *= _SHRINK**0.5
    uv = np.empty(triangles.shape, np.float32)
    for group, piece in zip(groups, placed, strict=True):
        uv[group] = piece / cells
    return uv


def _lay_lengthwise(triangles: np.ndarray) -> np.ndarray:
    """Turn a chart so that its bounding box is smallest, and put that at the origin."""
    points = triangles.reshape(-1, 2)
    angles = np.linspace(0, np.pi / 2, 18, endpoint=False)
    turns = np.array([[np.cos(angles), -np.sin(angles)], [np.sin(angles), np.cos(angles)]]).T
    boxes = np.ptp(points[:: 1 + len(points) // 2000] @ turns, axis=1)
    turned = triangles @ turns[boxes.prod(axis=1).argmin()]
    return turned - turned.min(axis=(0, 1))


def _mask(piece: np.ndarray, margin: float) -> np.ndarray:
    width, height = np.ceil(piece.max(axis=(0, 1)) + margin).astype(int).tolist()
    return rasterize_with_margin(piece, width, height, margin).faces >= 0


def _place_all(pieces: list[np.ndarray], margin: float, cells: int) -> list[np.ndarray] | None:
    masks = [_mask(piece, margin) for piece in pieces]
    areas = np.array([mask.sum() for mask in masks])
    if areas.sum() > cells**2:
        return None
    taken = np.zeros((cells, cells), np.float32)
    placed = list(pieces)
    for number in np.argsort(-areas, kind="stable"):
        mask = masks[number]
        piece = pieces[number]
        spectrum = fft.rfft2(taken) if areas[number] > _SMALL else None
        options = []
        for _ in range(1 if spectrum is None else 4):
            free = _find_free(taken, spectrum, mask)
            if free.any():
                top, left = np.unravel_index(free.argmax(), free.shape)
                options.append(
                    (top + np.nonzero(mask)[0].mean() + len(mask) / 2, top, left, mask, piece)
                )
            piece = piece @ _QUARTER_TURN + (0, mask.shape[1])
            mask = np.rot90(mask)
        if not options:
            return None
        _, top, left, mask, piece = min(options, key=lambda option: option[0])
        taken[top : top + mask.shape[0], left : left + mask.shape[1]] += mask
        placed[number] = piece + np.array([left, top])
    return placed


def _find_free(taken: np.ndarray, spectrum: np.ndarray | None, mask: np.ndarray) -> np.ndarray:
    """Return where a mask's first cell can go. Without `taken`'s spectrum, look cell by cell."""
    rows, columns = np.maximum(np.subtract(taken.shape, mask.shape) + 1, 0)
    if spectrum is not None:
        overlap = fft.irfft2(
            spectrum * fft.rfft2(mask.astype(np.float32), taken.shape).conj(), taken.shape
        )
        return overlap[:rows, :columns] < 0.5
    is_empty = taken == 0
    free = np.ones((rows, columns), bool)
    for y, x in np.argwhere(mask):
        free &= is_empty[y : y + rows, x : x + columns]
    return free
