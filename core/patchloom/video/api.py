"""The public calls, on frames in memory."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np

from patchloom.errors import InputError, InputWarning
from patchloom.imaging.image import check_image, mask_from_image, size_of, to_float
from patchloom.native.threads import thread_pool
from patchloom.progress import Progress, silent, subrange
from patchloom.video.checks import check_count, check_frame_number, check_size, describe_keyless
from patchloom.video.cuts import find_shots
from patchloom.video.frames import Frame, Reader
from patchloom.video.options import RemoveOptions, StylizeOptions
from patchloom.video.removal.masks import prepare_masks, to_type_of
from patchloom.video.removal.shot import ShotRemover
from patchloom.video.stylize.spans import SpanPainter, plan_spans


@thread_pool()
def stylize_footage(
    frames: Sequence[np.ndarray],
    keys: Mapping[int, np.ndarray],
    options: StylizeOptions | None = None,
    *,
    masks: Sequence[np.ndarray] = (),
    guides: Sequence[tuple[Sequence[np.ndarray], float]] = (),
    progress: Progress = silent,
) -> list[np.ndarray]:
    """Carry painted frames through footage.

    Parameters
    ----------
    frames : sequence of numpy.ndarray
        Each `(height, width, 1 to 4)`: uint8 or uint16 in sRGB, or linear floats.
    keys : mapping of int to numpy.ndarray
        Painted pictures, by the number of their frame, counted from 1.
    options : StylizeOptions, optional
        How firmly the paint clings.
    masks : sequence of numpy.ndarray, optional
        One, or one for each frame: white where the paint goes.
    guides : sequence of tuple, optional
        Further footage that tells surfaces apart, each with its weight against the colours'.
    progress : callable, optional
        Called with the stage's name and the fraction done. It may raise `Cancelled`.

    Returns
    -------
    list of numpy.ndarray
        sRGB, in uint16 if a key or the footage has more than 8 bits. A shot without a key is
        returned as it is, with a warning.

    Examples
    --------
    >>> frames = [read_map(f"clip/{number:04d}.png") for number in (1, 2, 3)]
    >>> len(stylize_footage(frames, {1: read_map("painted.png")}))
    3
    """
    read = _open(frames, frames, "frame")
    if not keys:
        raise InputError("Give a key: a frame's number and its painted picture.")
    painted = _open_numbered(keys, frames, "key")
    read_mask = _open(masks, frames, "mask") if len(masks) else None
    read_guides = [(_open(each, frames, "guide"), weight) for each, weight in guides]

    def read_frame(number: int) -> Frame:
        layers = tuple((to_float(each(number)), weight) for each, weight in read_guides)
        return Frame(
            read(number), layers, mask_from_image(read_mask(number)) if read_mask else None
        )

    shots = find_shots(read, len(frames), subrange(progress, 0, 0.05))
    if keyless := describe_keyless(shots, painted):
        warnings.warn(keyless, InputWarning, stacklevel=2)
    results = list(frames)
    spans = plan_spans(shots, painted)
    for done, span in enumerate(spans):
        painter = SpanPainter(read_frame, painted, options or StylizeOptions(), {})
        share = subrange(subrange(progress, 0.05, 1), done / len(spans), (done + 1) / len(spans))
        for number, picture in painter.paint(span, span.frames, share):
            results[number] = picture
    return results


@thread_pool()
def remove_object(
    frames: Sequence[np.ndarray],
    masks: Sequence[np.ndarray],
    options: RemoveOptions | None = None,
    *,
    plates: Mapping[int, np.ndarray] | None = None,
    track: int = 0,
    progress: Progress = silent,
) -> list[np.ndarray]:
    """Remove a thing from footage. Pixels outside the masks stay bit for bit.

    Parameters
    ----------
    frames : sequence of numpy.ndarray
        Each `(height, width, 1 to 4)`, of uint8, uint16 or floats.
    masks : sequence of numpy.ndarray
        One, or one for each frame: true or white on the thing.
    options : RemoveOptions, optional
        How far the masks are widened.
    plates : mapping of int to numpy.ndarray, optional
        Frames with the thing painted out, by their numbers, counted from 1.
    track : int, optional
        The number of the frame that a single mask was drawn on. The mask then follows the thing.
    progress : callable, optional
        Called with the stage's name and the fraction done. It may raise `Cancelled`.

    Returns
    -------
    list of numpy.ndarray
        The frames, with their own channels and type.

    Examples
    --------
    >>> frames = [read_map(f"clip/{number:04d}.png") for number in (1, 2, 3)]
    >>> len(remove_object(frames, [read_map("thing.png")], track=1))
    3
    """
    options = options or RemoveOptions()
    read = _open(frames, frames, "frame")
    read_drawn = _open(masks, frames, "mask")
    if track:
        check_frame_number(track, len(frames), "The tracked mask")
    painted = {
        n: to_type_of(p, read(n)) for n, p in _open_numbered(plates or {}, frames, "plate").items()
    }
    results = []
    for shot in find_shots(read, len(frames), subrange(progress, 0, 0.05)):
        store = dict[str, np.ndarray]()
        share = subrange(
            subrange(progress, 0.05, 1), shot.start / len(frames), shot.stop / len(frames)
        )
        read_mask = prepare_masks(
            shot, read, read_drawn, track, options.grow, store, subrange(share, 0, 0)
        )
        remover = ShotRemover(shot, read, read_mask, painted, options.seed, store)
        results += [picture for _, picture in remover.run(shot, share)]
    return results


def _to_picture(picture: np.ndarray, what: str) -> np.ndarray:
    values = np.asarray(picture)
    return check_image(np.uint8(255) * values if values.dtype == bool else values, what)


def _open(pictures: Sequence[np.ndarray], frames: Sequence[np.ndarray], kind: str) -> Reader:
    if not len(frames):
        raise InputError("There are no frames.")
    check_count(len(pictures), len(frames), f"The {kind}s")
    for number, picture in enumerate(pictures, 1):
        name = f"The {kind} {number}"
        check_size(size_of(_to_picture(picture, name)), size_of(frames[0]), name)
    return lambda number: _to_picture(pictures[min(number, len(pictures) - 1)], kind)


def _open_numbered(
    pictures: Mapping[int, np.ndarray], frames: Sequence[np.ndarray], kind: str
) -> dict[int, np.ndarray]:
    for number, picture in pictures.items():
        check_frame_number(number, len(frames), f"A {kind}")
        name = f"The {kind} of frame {number}"
        check_size(size_of(check_image(picture, name)), size_of(frames[0]), name)
    return {number - 1: np.atleast_3d(picture) for number, picture in pictures.items()}
