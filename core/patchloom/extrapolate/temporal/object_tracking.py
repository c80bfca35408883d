"""The occluded parts of moving objects, from frames in which they are visible.

An object is tracked by template matching, as a flat cut-out. One that deforms matches no other
frame, and its occluded part is inpainted.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from patchloom.extrapolate.depth.rgbd import RGBDFrame
from patchloom.extrapolate.temporal.motion_mask import AnalysedFrame
from patchloom.extrapolate.temporal.point_cloud import EMPTY, unproject
from patchloom.native.compiling import kernel
from patchloom.native.simd import dot, load4
from patchloom.native.threads import parallel_map
from patchloom.patches.features import dilate

_MAX_OBJECTS = 12
_MIN_AREA = 3e-4
"""As a share of the picture."""
_SAMPLES = 200
_OCCLUDED_COST = 0.6
"""The cost of a sample that is covered in the other frame. One that is plainly wrong costs 1."""
_MAX_MEAN_COST = 0.42

Window = tuple[int, int, int, int]
"""Left, top, width and height. It may reach beyond the picture."""


class HiddenParts(NamedTuple):
    """Clouds of where hidden things are, and of where they are known to have ended."""

    present: np.ndarray
    absent: np.ndarray


def hidden_parts(analysed: AnalysedFrame, others: Sequence[AnalysedFrame]) -> HiddenParts:
    """Complete the moving things of a frame. Of the other frames, the first are preferred."""
    labels, _ = ndimage.label(analysed.moving & analysed.unmixed)
    sizes = np.bincount(labels.ravel())[1:]
    boxes = ndimage.find_objects(labels)

    def complete(number: int) -> list[HiddenParts]:
        rows, columns = boxes[number]
        height, width = rows.stop - rows.start, columns.stop - columns.start
        more = min(max(width, height), labels.shape[1] // 6) + 4
        window = (columns.start - more, rows.start - more, width + 2 * more, height + 2 * more)
        return _complete_object(analysed, _crop(labels, window, 0) == number + 1, window, others)

    largest = np.argsort(-sizes, kind="stable")[:_MAX_OBJECTS]
    found = parallel_map(
        complete, largest[sizes[largest] > max(_MIN_AREA * labels.size, 16)].tolist()
    )
    parts = [HiddenParts(EMPTY, EMPTY), *(part for object_mask in found for part in object_mask)]
    return HiddenParts(*map(np.concatenate, zip(*parts, strict=True)))


def _complete_object(
    analysed: AnalysedFrame,
    object_mask: np.ndarray,
    window: Window,
    others: Sequence[AnalysedFrame],
) -> list[HiddenParts]:
    inv_depth = _crop(analysed.rgbd.inv_depth, window, np.inf)
    margin = analysed.free_space.margin
    low, level, high = np.quantile(inv_depth[object_mask], (0, 0.5, 0.9))
    unknown = dilate(inv_depth > high + analysed.free_space.tolerance, 3) & ~object_mask
    if not (unknown & dilate(object_mask, 1)).any():
        return []
    beside = dilate(object_mask, analysed.unmixed.shape[1] // 20)
    wanted = np.count_nonzero(unknown & beside)
    camera = analysed.rgbd.camera.cropped(*window)
    parts = []
    # Samples just outside the outline keep a repeating pattern from matching a period off.
    around = dilate(object_mask, 5) & ~dilate(object_mask, 2) & (inv_depth < low - margin)
    inside, outside = (
        np.argwhere(mask)[:: mask.sum() // count + 1] + window[1::-1]
        for mask, count in ((object_mask, _SAMPLES), (around, _SAMPLES // 4))
    )
    for other in others:
        if (
            other.unmixed.shape != analysed.unmixed.shape
            or (found := _match_template(analysed, inside, outside, other)) is None
        ):
            continue
        dy, dx, rise = found
        there = (window[0] + dx, window[1] + dy, *window[2:])
        other_inv_depth = _crop(other.rgbd.inv_depth, there, np.inf) - rise
        unmixed = _crop(other.unmixed, there, False)
        labels, _ = ndimage.label(unmixed & _crop(other.moving, there, False))
        matched = labels[
            object_mask & (np.abs(other_inv_depth - np.where(object_mask, inv_depth, 0)) < margin)
        ]
        same = np.isin(labels, np.unique(matched[matched > 0]))
        same = (
            dilate(same, 1)
            & (other_inv_depth > low - margin)
            & (other_inv_depth < high + 2 * margin)
        )
        ended = other_inv_depth < low - margin
        colours = _crop(other.rgbd.colours, there, 0)
        flat = np.full_like(other_inv_depth, level)
        parts.append(
            HiddenParts(
                unproject(RGBDFrame(camera, colours, other_inv_depth), unknown & same, 0),
                unproject(RGBDFrame(camera, colours, flat), dilate(unknown & ended, 1), 0),
            )
        )
        unknown &= ~(same | ended)
        if np.count_nonzero(unknown & beside) < 0.05 * wanted:
            break
    return parts


def _crop(image: np.ndarray, window: Window, outside: float) -> np.ndarray:
    left, top, width, height = window
    result = np.full((height, width, *image.shape[2:]), outside, image.dtype)
    part = image[max(top, 0) : max(top + height, 0), max(left, 0) : max(left + width, 0)]
    result[max(-top, 0) :, max(-left, 0) :][: part.shape[0], : part.shape[1]] = part
    return result


def _match_template(
    analysed: AnalysedFrame, samples: np.ndarray, outside: np.ndarray, other: AnalysedFrame
) -> tuple[int, int, np.float32] | None:
    """Return how far down, right and nearer the samples are in another frame, if they are found."""
    colours, inv_depth = (values[tuple(samples.T)] for values in analysed.rgbd[1:])
    reach = analysed.unmixed.shape[1] // 4
    stride = max(1, min(reach // 32, int(np.ptp(samples, axis=0).min()) // 4))
    seen = (
        *other.rgbd[1:],
        other.moving,
        2 * analysed.free_space.margin,
        outside,
        float(np.median(inv_depth)),
    )
    dy, dx, _ = _search_translations(
        samples, colours, inv_depth, *seen, 0, 0, reach, max(stride, reach // 64)
    )
    dy, dx, cost = _search_translations(
        samples, colours, inv_depth, *seen, dy, dx, 2 * stride + 2, 1
    )
    if cost > _MAX_MEAN_COST * len(samples):
        return None
    yx = np.clip(samples + np.array([dy, dx]), 0, np.subtract(other.unmixed.shape, 1))
    rises = other.rgbd.inv_depth[tuple(yx.T)] - inv_depth
    return dy, dx, np.float32(np.median(rises[np.argsort(np.abs(rises))[: len(rises) // 2 + 1]]))


@kernel
def _search_translations(
    samples: np.ndarray,
    template_colours: np.ndarray,
    template_inv_depth: np.ndarray,
    colours: np.ndarray,
    inv_depth: np.ndarray,
    moving: np.ndarray,
    margin: float,
    outside: np.ndarray,
    level: float,
    start_y: int,
    start_x: int,
    reach: int,
    stride: int,
) -> tuple[int, int, float]:
    height, width = inv_depth.shape
    best_y = start_y
    best_x = start_x
    best = _OCCLUDED_COST * len(samples)
    for dy in range(start_y - reach, start_y + reach + 1, stride):
        for dx in range(start_x - reach, start_x + reach + 1, stride):
            cost = 0.0
            for n in range(len(samples)):
                y, x = samples[n, 0] + dy, samples[n, 1] + dx
                if (
                    not (0 <= y < height and 0 <= x < width)
                    or inv_depth[y, x] > template_inv_depth[n] + margin
                ):
                    cost += _OCCLUDED_COST
                elif not moving[y, x] or inv_depth[y, x] < template_inv_depth[n] - margin:
                    cost += 1
                else:
                    change = load4(colours, 4 * (y * width + x)) - load4(template_colours, 4 * n)
                    cost += min(3 * np.sqrt(dot(change, change)), 0.8)
                if cost >= best or cost > 8 + 0.8 * n:
                    cost = np.inf
                    break
            for n in range(len(outside) if cost < best else 0):
                y, x = outside[n, 0] + dy, outside[n, 1] + dx
                if 0 <= y < height and 0 <= x < width and moving[y, x]:
                    cost += abs(inv_depth[y, x] - level) < margin
            if cost < best:
                best_y = dy
                best_x = dx
                best = cost
    return best_y, best_x, best
