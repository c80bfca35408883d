"""Cameras for photos that have none, by structure from motion with `pycolmap`."""

import copy
import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from patchloom.errors import InputError, InputWarning
from patchloom.freeview.sfm.diagnosis import Evidence, why_left_out, why_none
from patchloom.freeview.sfm.features import Features, find_features, is_small
from patchloom.freeview.sfm.lenses import LensTags, guess_lenses
from patchloom.freeview.sfm.reconstruct import Attempt, reconstruct, spread
from patchloom.geometry.upright import upright_matrix
from patchloom.imaging.sharpness import blurriness
from patchloom.native.threads import map_with_progress
from patchloom.progress import Progress, preview, subrange

_FEATURES = 6000
_FINER_FEATURES = 12_000
_ENOUGH_PLACED = 0.85
_MOST_FOR_FINER = 60
"""If less than `_ENOUGH_PLACED` of at most this many photos is placed, finer features are tried."""
_LEAST_SPREAD = math.radians(4)


class SolvedCamera(NamedTuple):
    pose: np.ndarray
    """Camera to world."""
    lens: Any
    """A COLMAP camera."""


def solve_cameras(
    pycolmap: Any,
    greys: Sequence[Image.Image],
    tags: Sequence[LensTags],
    names: Sequence[str],
    is_movie: bool,
    source: object,
    progress: Progress,
) -> dict[int, SolvedCamera]:
    """Return those that could be placed, by number, in an upright world about their subject."""
    lenses = guess_lenses(pycolmap, tags, [grey.size for grey in greys])
    features = _find_all_features(pycolmap, greys, False, subrange(progress, 0, 0.3))
    best = reconstruct(pycolmap, lenses, features, is_movie, subrange(progress, 0.3, 0.85))
    can_be_finer = len(greys) <= _MOST_FOR_FINER and not all(map(is_small, greys))
    if can_be_finer and len(best.placed) < _ENOUGH_PLACED * len(greys):
        finer = _find_all_features(pycolmap, greys, True, subrange(progress, 0.85, 0.92))
        again = reconstruct(pycolmap, lenses, finer, is_movie, subrange(progress, 0.92, 1))
        best = max(best, again, key=lambda attempt: len(attempt.placed))
    evidence = [
        Evidence(name, len(found.keypoints), blurriness(np.asarray(grey)), n in best.linked)
        for n, (name, found, grey) in enumerate(zip(names, features, greys, strict=True))
    ]
    if len(best.placed) < 3 or spread(best.model) < _LEAST_SPREAD:
        raise InputError(f"{source}: no cameras could be found. {why_none(evidence)}")
    if len(best.placed) < len(greys):
        warnings.warn(f"{source}: {why_left_out(evidence, best.placed)}", InputWarning, 2)
    return _stand_upright(best)


def _find_all_features(
    pycolmap: Any, greys: Sequence[Image.Image], finer: bool, progress: Progress
) -> list[Features]:
    preview(lambda: np.asarray(greys[0]))
    most = _FINER_FEATURES if finer else _FEATURES
    return map_with_progress(
        lambda grey: find_features(pycolmap, grey, most, finer),
        greys,
        "Finding details in the photos",
        progress,
    )


def _stand_upright(attempt: Attempt) -> dict[int, SolvedCamera]:
    placed = sorted(attempt.placed)
    images = [attempt.model.image(number + 1) for number in placed]
    to_cameras = np.array([[*image.cam_from_world().matrix(), (0, 0, 0, 1)] for image in images])
    poses = np.linalg.inv(to_cameras)
    poses = upright_matrix(poses) @ poses
    poses[:, :3, :3] /= np.linalg.norm(poses[:, :3, :3], axis=1, keepdims=True)
    return {
        number: SolvedCamera(pose, copy.copy(attempt.model.camera(image.camera_id)))
        for number, image, pose in zip(placed, images, poses, strict=True)
    }
