"""Which parts of the examples may be used, and their contrast for matching."""

from collections.abc import Sequence

import numpy as np

from patchloom.errors import InputError, PictureError
from patchloom.imaging.image import size_text
from patchloom.patches.features import usable_centres
from patchloom.texture.maps import check_mask


def allowed_masks(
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
