"""Cutting a request's tree out, and showing a host what was cut."""

from pathlib import Path

import numpy as np

from patchloom.errors import PictureError
from patchloom.formats.image.maps import read_map
from patchloom.formats.image.reference import ImageRef
from patchloom.formats.image.rgba import check_job_on, read_image
from patchloom.imaging.image import mask_from_image, resize, size_of, thumbnail, to_bytes, to_rgba
from patchloom.progress import Progress
from patchloom.tools.naming import Names
from patchloom.tools.tree import TreeRequest

Side = tuple[np.ndarray, np.ndarray | None, np.ndarray | None]
"""A picture, its mask and its strokes."""

_BYTES_PER_PIXEL = 16
"""A picture is cut out as float32 RGBA."""
_SHOWN_SIDE = 1024
"""Enough to paint strokes on."""
_VEIL = np.array([0.55, 0.35, 0.6], np.float32)
"""The colour over what is cut away. It is neither a stroke's nor a tree's."""
_VEIL_OPACITY = 0.65
"""What was cut away by mistake must still show."""


def read_sides(request: TreeRequest, names: Names) -> list[Side]:
    from patchloom.imaging.strokes import find_strokes, strokes_in

    def read(source: Path | ImageRef, colour: bool) -> tuple[np.ndarray, object]:
        check_job_on(source, _BYTES_PER_PIXEL)
        if isinstance(source, Path):
            return read_map(source, colour=colour), source
        return source.pixels(), source.name

    pictures = [names.add(*read(source, True)) for source in request.pictures]
    masks: list[np.ndarray | None] = [None] * len(pictures)
    for number, source in enumerate(request.mask):
        if source:
            pixels, name = read(source, False)
            masks[number] = names.add(mask_from_image(pixels), name)
    strokes = None
    if isinstance(request.strokes, Path):
        strokes = strokes_in(read_image(request.strokes), to_rgba(pictures[0]), request.strokes)
    elif request.strokes:  # A host's picture for strokes may not have been painted on yet.
        found = find_strokes(to_rgba(request.strokes.pixels()), to_rgba(pictures[0]))
        strokes = found if found.any() else None
    return list(zip(pictures, masks, (strokes, None), strict=False))


def show_cutout(request: TreeRequest, progress: Progress) -> tuple[np.ndarray, bool]:
    """Return the front with a veil over all but the tree, and whether a tree was found."""
    from patchloom.imaging.strokes import resample_strokes
    from patchloom.tree.cutout import cut_out

    progress("Cutting out", 0)
    picture, mask, strokes = read_sides(request, Names())[0]
    shown = thumbnail(picture, _SHOWN_SIDE)[..., :3] / np.float32(255)
    try:
        alpha = resize(cut_out(picture, mask, strokes)[..., 3:], *size_of(shown)).clip(0, 1)
    except PictureError:
        alpha = np.zeros_like(shown[..., :1])
    shown += _VEIL_OPACITY * (1 - alpha) * (_VEIL - shown)
    marks = resample_strokes(strokes, shown.shape[:2])
    shown[marks > 0] = 0, 1, 0
    shown[marks < 0] = 1, 0, 0
    return to_bytes(shown), bool(alpha.any())
