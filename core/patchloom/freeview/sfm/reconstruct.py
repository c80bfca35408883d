"""From features to a reconstruction, with second tries for the photos that are left over."""

import itertools
import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from patchloom.freeview.sfm.features import Features
from patchloom.freeview.sfm.lenses import as_fisheye, barrel_distortion
from patchloom.freeview.sfm.mapping import map_photos
from patchloom.freeview.sfm.matching import compress, principal_axes
from patchloom.freeview.sfm.still_background import Pair, moving_features, still_matches
from patchloom.freeview.sfm.view_graph import (
    match_guided,
    match_pairs,
    match_quickly,
    promising_pairs,
    verify,
)
from patchloom.native.threads import parallel_map
from patchloom.progress import Progress, subrange

_MOST_RETRIED_PAIRS = 400
_NEIGHBOURS = 3
"""A movie's frame is first matched with this many that follow it."""
_WHOLE_CHAIN = 0.7
"""If those pairs place this share of the frames, others only close its loops."""
_SAME_SIDE = math.radians(40)
_FISHEYE_BEND = 0.12
"""A lens that draws the frame's corner in by this share is tried as a fisheye."""
_LEAST_TURN = math.radians(60)
"""An object turned before a still background if the cameras found for it spread this far."""


class Attempt(NamedTuple):
    model: Any
    """COLMAP's reconstruction, or `None`. Photo `n` is its image `n + 1`."""
    linked: set[int]
    """The photos that share enough features with another."""

    @property
    def placed(self) -> set[int]:
        return {number - 1 for number in self.model.reg_image_ids()} if self.model else set()


def reconstruct(
    pycolmap: Any,
    lenses: Sequence[Any],
    features: Sequence[Features],
    is_movie: bool,
    progress: Progress,
) -> Attempt:
    axes = principal_axes(features)
    features = parallel_map(lambda each: compress(each, axes), features)
    diagonal = float(np.median([math.hypot(lens.width, lens.height) for lens in lenses]))
    quick = match_quickly(features, diagonal, subrange(progress, 0, 0.15))
    rest = subrange(progress, 0.15, 1)
    attempt = partial(_attempt, pycolmap, lenses, diagonal, is_movie)
    if still := still_matches(features, quick, diagonal):
        moving = moving_features(features, quick, still)
        again = match_quickly(moving, diagonal, subrange(progress, 0.15, 0.25))
        turned = attempt(moving, again, subrange(progress, 0.25, 0.9))
        if 2 * len(turned.placed) >= len(lenses) and spread(turned.model) > _LEAST_TURN:
            return turned
        rest = subrange(progress, 0.9, 1)
    return attempt(features, quick, rest)


def spread(model: Any) -> float:
    """Return the widest angle between two cameras, as seen from the middle of the points."""
    middle = np.median([point.xyz for point in model.points3D.values()], axis=0)
    places = np.array([model.image(n).projection_center() for n in model.reg_image_ids()]) - middle
    places /= np.maximum(np.linalg.norm(places, axis=1, keepdims=True), 1e-30)
    return math.acos(np.clip((places @ places.T).min(), -1, 1))


def _attempt(
    pycolmap: Any,
    lenses: Sequence[Any],
    diagonal: float,
    is_movie: bool,
    features: Sequence[Features],
    quick: Mapping[Pair, np.ndarray],
    progress: Progress,
) -> Attempt:
    def match_and_verify(
        pairs: set[Pair], start: float, middle: float, stop: float
    ) -> dict[Pair, Any]:
        matches = match_pairs(features, pairs, diagonal, subrange(progress, start, middle))
        return verify(pycolmap, lenses, features, matches, subrange(progress, middle, stop))

    def map_all(start: float, stop: float) -> Any:
        return _map_with_best_lens(
            pycolmap, lenses, features, geometries, subrange(progress, start, stop)
        )

    def extend_model(model: Any, start: float, stop: float) -> Any:
        if model and model.num_reg_images() == len(lenses):
            return model
        known = _as_found(model, lenses) if model else lenses
        extending = subrange(progress, start, stop)
        return map_photos(pycolmap, known, features, geometries, extending, model) or model

    promising = promising_pairs(quick, len(lenses))
    geometries: dict[Pair, Any] = {}
    if is_movie:
        # Opposite sides of a can or a tiled floor look alike, so the order in time comes first.
        near = {(a, b) for a, b in quick if b - a <= _NEIGHBOURS}
        geometries = match_and_verify(near, 0, 0.15, 0.2)
        chain = Attempt(extend_model(map_all(0.2, 0.3), 0.3, 0.35), set())
        if len(chain.placed) > _WHOLE_CHAIN * len(lenses):
            loops = {pair for pair in promising - near if _overlap(chain, pair)}
            geometries |= match_and_verify(loops, 0.35, 0.45, 0.5)
            closed = Attempt(
                extend_model(map_all(0.5, 0.9), 0.9, 1), set(itertools.chain(*geometries))
            )
            return (
                closed
                if len(closed.placed) >= len(chain.placed)
                else closed._replace(model=chain.model)
            )
    geometries |= match_and_verify(promising - geometries.keys(), 0.35 * is_movie, 0.38, 0.4)
    model = map_all(0.4, 0.8)
    if left := set(range(len(lenses))) - Attempt(model, set()).placed:
        others = (pair for pair in quick if pair not in promising and left.intersection(pair))
        best = sorted(others, key=lambda pair: -len(quick[pair]))[:_MOST_RETRIED_PAIRS]
        geometries |= match_and_verify(set(best), 0.8, 0.87, 0.89)
        match_guided(features, geometries, diagonal, subrange(progress, 0.89, 0.92))
    return Attempt(extend_model(model, 0.92, 1), set(itertools.chain(*geometries)))


def _as_found(model: Any, lenses: Sequence[Any]) -> list[Any]:
    found = dict(model.cameras.items())
    return [found.get(lens.camera_id, lens) for lens in lenses]


def _overlap(attempt: Attempt, pair: Pair) -> bool:
    if not attempt.placed.issuperset(pair):
        return False
    first, second = (attempt.model.image(number + 1).viewing_direction() for number in pair)
    return bool(first @ second > math.cos(_SAME_SIDE))


def _map_with_best_lens(
    pycolmap: Any,
    lenses: Sequence[Any],
    features: Sequence[Features],
    geometries: Mapping[Pair, Any],
    progress: Progress,
) -> Any:
    model = map_photos(pycolmap, lenses, features, geometries, subrange(progress, 0, 0.8))
    if not model or max(map(barrel_distortion, model.cameras.values())) < _FISHEYE_BEND:
        return model
    fisheyes = [as_fisheye(pycolmap, lens) for lens in _as_found(model, lenses)]
    other = map_photos(pycolmap, fisheyes, features, geometries, subrange(progress, 0.8, 1))
    return max(
        filter(None, (model, other)),
        key=lambda m: m.compute_num_observations() / (1 + m.compute_mean_reprojection_error()),
    )
