"""Which parts of the examples may be used, and their contrast for matching."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from patchloom.errors import InputError, PictureError
from patchloom.imaging.image import size_text
from patchloom.patches.features import usable_centres
from patchloom.progress import Progress
from patchloom.texture.maps import check_map, check_mask
from patchloom.texture.options import TextureOptions
from patchloom.texture.prepare.sources import Recipe, SourcePicture, prepare_example


def prepare_examples(
    examples: Sequence[np.ndarray],
    avoid: np.ndarray | Sequence[np.ndarray] | None,
    corners: ArrayLike | None,
    options: TextureOptions,
    progress: Progress,
) -> list[SourcePicture]:
    """Check the examples, and straighten, scale and light them as the options say."""
    if not examples:
        raise InputError("Give at least one example.")
    images = [check_map(example, "example") for example in examples]
    allowed = make_allowed_masks(examples, avoid, options.patch)
    quads: list[ArrayLike | None] = [None] * len(examples)
    if corners is not None:
        try:
            quads = list(np.array(corners, np.float64).reshape(len(examples), 4, 2))
        except (TypeError, ValueError) as error:
            raise InputError("Give each example four corners, as x and y in pixels.") from error
    sources = []
    for number, quad in enumerate(quads):
        given = SourcePicture(images[number], allowed[number], Recipe(number))
        if quad is not None or options.scale != 1 or options.even_light:
            progress("Preparing the example", 0)
        sources.append(source := prepare_example(given, quad, options.scale, options.even_light))
        if source is not given and not usable_centres(source.allowed, options.patch // 2).any():
            raise PictureError(
                f"Straightened and scaled, the example is {size_text(source.pixels)}, and no "
                f"{options.patch}×{options.patch} patch of it is usable. Raise the scale, or move "
                "the corners.",
                examples[number],
            )
    return sources


def make_allowed_masks(
    examples: Sequence[np.ndarray], avoid: np.ndarray | Sequence[np.ndarray] | None, patch: int
) -> list[np.ndarray]:
    """Return a mask per example, having checked that a patch fits in each."""
    for example in examples:
        if min(example.shape[:2]) < patch:
            raise PictureError(
                f"The example is {size_text(example)}, smaller than the {patch}×{patch} patch. "
                "Give a larger example or a smaller patch.",
                example,
            )
    if avoid is None:
        return [np.ones(example.shape[:2], bool) for example in examples]
    masks = [avoid] if isinstance(avoid, np.ndarray) else avoid
    if len(masks) != len(examples):
        raise InputError(f"Give one mask to avoid for each of the {len(examples)} examples.")
    allowed = [~check_mask(mask, example) for mask, example in zip(masks, examples, strict=True)]
    for mask, rest in zip(masks, allowed, strict=True):
        check_patch_fits(rest, patch, mask)
    return allowed


def check_patch_fits(allowed: np.ndarray, patch: int, culprit: np.ndarray) -> None:
    if not usable_centres(allowed, patch // 2).any():
        extent = (
            f"leaves no {patch}×{patch} patch to copy" if allowed.any() else "covers everything"
        )
        raise PictureError(f"The mask {extent}. Make it smaller, or invert it.", culprit)


def stretch_contrast(
    styles: Sequence[np.ndarray], allowed: Sequence[np.ndarray]
) -> list[np.ndarray]:
    """Spread the usable values over 0 to 1, so that a faint 16-bit map can be matched as bytes."""
    where = [mask[..., None] for mask in allowed]
    low = min(style.min(where=mask, initial=1) for style, mask in zip(styles, where, strict=True))
    high = max(style.max(where=mask, initial=0) for style, mask in zip(styles, where, strict=True))
    return [(style - low) / np.float32(max(high - low, 1e-9)) for style in styles]
