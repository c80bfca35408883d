"""Finding the net of joints between bricks, tiles or stones, whatever its colour."""

import numpy as np
from scipy import ndimage

from patchloom.imaging.image import resize

_ANALYSED_SIDE = 512
_GRAIN_BLUR = 0.7
"""In pixels. It keeps grain from breaking a joint."""
_SHARES = (0.1, 0.15, 0.2, 0.27, 0.35)
"""How much of the surface joints may cover. Noise hangs together only from about a half."""
_LARGEST_CELL = 0.2
"""Joints part a surface into at least five cells."""
_LEAST_PART = 0.002
"""Of the picture: a piece of the net that the picture's edge has cut off."""
_ONE_NET = 0.7
"""So much of them hangs together."""


def find_joints(colours: np.ndarray) -> np.ndarray | None:
    """Return how much each pixel of an sRGB picture is a joint, from 0 to 1; or `None`.

    Joints are lighter, darker or greyer than the rest, and one thin net that parts it into cells.
    """
    shrink = min(_ANALYSED_SIDE / max(colours.shape[:2]), 1)
    height, width = (max(round(side * shrink), 1) for side in colours.shape[:2])
    small = ndimage.gaussian_filter(resize(colours, width, height), (_GRAIN_BLUR, _GRAIN_BLUR, 0))
    brightness = small.mean(axis=2)
    greyness = -np.ptp(small, axis=2) / (brightness + 0.1)
    paleness = np.add(*(plane / max(plane.std(), 1e-6) for plane in (brightness, greyness)))
    for share in _SHARES:
        for plane in (-brightness, brightness, greyness, paleness):
            if _is_net(is_joint := plane > np.quantile(plane, 1 - share)):
                return _separate(colours, small, is_joint)
    return None


def _is_net(is_joint: np.ndarray) -> bool:
    if not is_joint.any():
        return False
    nets = np.bincount(ndimage.label(is_joint, np.ones((3, 3)))[0].ravel())[1:]
    cells = np.bincount(ndimage.label(~is_joint)[0].ravel())[1:]
    return bool(nets.max() > _ONE_NET * nets.sum() and cells.max() < _LARGEST_CELL * cells.sum())


def _separate(colours: np.ndarray, small: np.ndarray, is_joint: np.ndarray) -> np.ndarray:
    """Tell the two kinds of colour apart at full size, by Fisher's linear discriminant."""
    joints, cells = small[is_joint], small[~is_joint]
    spread = sum(np.atleast_2d(np.cov(some.T)) for some in (joints, cells))
    gap = joints.mean(axis=0) - cells.mean(axis=0)
    axis = np.linalg.solve(spread + 1e-5 * np.eye(len(gap)), gap)
    axis = (axis / (axis @ gap)).astype(np.float32)
    likeness = np.einsum("yxc,c->yx", colours, axis) - np.float32(cells.mean(axis=0) @ axis)
    likeness = ndimage.gaussian_filter(
        likeness, _GRAIN_BLUR * len(colours) / len(small), mode="wrap"
    )
    # A speck of the joints' colour on a face is no joint.
    parts = ndimage.label(ndimage.binary_dilation(is_joint), np.ones((3, 3)))[0]
    is_net = (np.bincount(parts.ravel()) > _LEAST_PART * parts.size)[parts] & (parts > 0)
    near = resize(is_net[..., None].astype(np.float32), *colours.shape[1::-1])[..., 0]
    return (2 * likeness - 0.5).clip(0, 1) * near.clip(0, 1)
