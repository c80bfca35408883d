"""The occluded parts of moving objects, from frames in which they are visible.

An object is tracked by template matching, as a flat cut-out. One that deforms matches no other
frame, and its occluded part is inpainted.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from patchloom.extrapolate.depth.rgbd import RGBDFrame
from patchloom.extrapolate.temporal.motion_mask import AnalysedFrame
from patchloom.extrapolate.temporal.point_cloud import EMPTY, unproject
from patchloom.imaging.morphology import dilate
from patchloom.native.threads import parallel_map
from patchloom.patches.template_search import Scene, Template, match_template

_MAX_OBJECTS = 12
"""Only the largest are tracked, which bounds the time."""
_MIN_AREA = 3e-4
"""As a share of the picture."""
_SAMPLES = 200
"""The pixels of an object that make its template."""
_MAX_MEAN_COST = 0.42
"""A match counts if its samples cost less than this, on average. A wrong one costs 1."""

Window = tuple[int, int, int, int]
"""Left, top, width and height. It may reach beyond the picture."""
_NEAREST_QUANTILE = 0.9
"""An object's nearest depth, without the pixels that it shares with its occluder."""
_DONE_SHARE = 0.05
"""With this share of its hidden part left, no further frame is searched."""


def find_hidden_parts(analysed: AnalysedFrame, others: Sequence[AnalysedFrame]) -> np.ndarray:
    """Return a cloud of what completes a frame's moving objects. Earlier `others` are preferred."""
    labels, _ = ndimage.label(analysed.moving & analysed.unmixed)
    sizes = np.bincount(labels.ravel())[1:]
    boxes = ndimage.find_objects(labels)

    def complete(number: int) -> list[np.ndarray]:
        rows, columns = boxes[number]
        height, width = rows.stop - rows.start, columns.stop - columns.start
        more = min(max(width, height), labels.shape[1] // 6) + 4
        window = (columns.start - more, rows.start - more, width + 2 * more, height + 2 * more)
        return _complete_object(analysed, _crop(labels, window, 0) == number + 1, window, others)

    largest = np.argsort(-sizes, kind="stable")[:_MAX_OBJECTS]
    found = parallel_map(
        complete, largest[sizes[largest] > max(_MIN_AREA * labels.size, 16)].tolist()
    )
    return np.concatenate([EMPTY, *(cloud for clouds in found for cloud in clouds)])


def _complete_object(
    analysed: AnalysedFrame,
    object_mask: np.ndarray,
    window: Window,
    others: Sequence[AnalysedFrame],
) -> list[np.ndarray]:
    inv_depth = _crop(analysed.rgbd.inv_depth, window, np.inf)
    margin = analysed.free_space.margin
    low, high = np.quantile(inv_depth[object_mask], (0, _NEAREST_QUANTILE))
    unknown = dilate(inv_depth > high + analysed.free_space.tolerance, 3) & ~object_mask
    if not (unknown & dilate(object_mask, 1)).any():
        return []
    beside = dilate(object_mask, analysed.unmixed.shape[1] // 20)
    wanted = np.count_nonzero(unknown & beside)
    camera = analysed.rgbd.camera.cropped(*window)
    parts = []
    samples = np.argwhere(object_mask)[:: object_mask.sum() // _SAMPLES + 1] + window[1::-1]
    for other in others:
        if other.unmixed.shape != analysed.unmixed.shape:
            continue
        if (found := _track(analysed, samples, other)) is None:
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
        parts.append(unproject(RGBDFrame(camera, colours, other_inv_depth), unknown & same, 0))
        unknown &= ~(same | ended)
        if np.count_nonzero(unknown & beside) < _DONE_SHARE * wanted:
            break
    return parts


def _crop(image: np.ndarray, window: Window, outside: float) -> np.ndarray:
    left, top, width, height = window
    result = np.full((height, width, *image.shape[2:]), outside, image.dtype)
    part = image[max(top, 0) : max(top + height, 0), max(left, 0) : max(left + width, 0)]
    result[max(-top, 0) :, max(-left, 0) :][: part.shape[0], : part.shape[1]] = part
    return result


def _track(
    analysed: AnalysedFrame, samples: np.ndarray, other: AnalysedFrame
) -> tuple[int, int, np.float32] | None:
    """Return how far down, right and nearer the samples are in another frame, if they are found."""
    colours, inv_depth = (values[tuple(samples.T)] for values in analysed.rgbd.arrays)
    reach = analysed.unmixed.shape[1] // 4
    stride = max(1, min(reach // 32, int(np.ptp(samples, axis=0).min()) // 4))
    template = Template(samples, colours, inv_depth)
    scene = Scene(*other.rgbd.arrays, other.moving, 2 * analysed.free_space.margin)
    dy, dx, _ = match_template(template, scene, (0, 0), reach, max(stride, reach // 64))
    dy, dx, cost = match_template(template, scene, (dy, dx), 2 * stride + 2, 1)
    if cost > _MAX_MEAN_COST * len(samples):
        return None
    yx = np.clip(samples + np.array([dy, dx]), 0, np.subtract(other.unmixed.shape, 1))
    rises = other.rgbd.inv_depth[tuple(yx.T)] - inv_depth
    return dy, dx, np.float32(np.median(rises[np.argsort(np.abs(rises))[: len(rises) // 2 + 1]]))
