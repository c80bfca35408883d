"""The default method: warp, fill from other frames, and inpaint the rest once."""

import numpy as np

from patchloom.extrapolate.depth.rgbd import RGBDFrame
from patchloom.extrapolate.frames import NewView
from patchloom.extrapolate.inpaint.directional_fill import extrapolate_background
from patchloom.extrapolate.inpaint.onion_peel import inpaint
from patchloom.extrapolate.shot import Shot, SourceFrame
from patchloom.extrapolate.temporal.background_cache import (
    BackgroundCache,
    FrameContext,
    trim_cloud,
)
from patchloom.extrapolate.temporal.motion_mask import AnalysedFrame, analyse_frame, free_space_of
from patchloom.extrapolate.temporal.point_cloud import splat, unproject
from patchloom.extrapolate.warp.boundary_matting import Layers, split_layers
from patchloom.extrapolate.warp.resample import Warp, composite_boundaries, warp_frame
from patchloom.geometry.farthest_points import farthest_points
from patchloom.imaging.morphology import dilate, max_filter

_EXTREME_VIEWS = 6
"""Of a still, this many of the outermost views are inpainted first."""
_HOLE_LEAD = 2
_SURFACE_LEAD = 4
"""In tolerances: how far in front a point must be, to cover a hole's filling or a warped pixel."""


class CachedBackgroundMethod:
    def __init__(self, shot: Shot, seed: int) -> None:
        self._shot = shot
        self._seed = seed
        self._cache = BackgroundCache(shot)
        self._still: tuple[Layers, FrameContext] | None = None

    def views(self, step: int) -> list[NewView]:
        views = []
        if self._shot.is_still:
            source = self._shot.source(step)
            if self._still is None:
                self._still = self._inpaint_extreme_views(step, source)
            layers, context = self._still
        else:
            source, context = self._cache.advance(step)
            layers = split_layers(source.rgbd, source.tolerance)
        plate = context.plate
        plate_layers = plate and split_layers(plate.rgbd, source.tolerance)
        behind = (
            [warp_frame(plate_layers, camera) for camera in source.cameras] if plate_layers else []
        )
        if plate and step == 0:  # What is made up should not continue a passer-by.
            empty = analyse_frame(plate.rgbd, free_space_of(plate.rgbd, source.tolerance), [])
            for warped in behind:
                self._fill_disocclusions(warped, FrameContext(empty), step)
        if context.lookahead_frame:
            self._inpaint_lookahead(*context.lookahead_frame, step)
        for track, camera in enumerate(source.cameras):
            warped = warp_frame(layers, camera)
            filled = self._fill_disocclusions(warped, context, step)
            if plate:
                _composite_plate(behind[track], plate.replaced, filled, warped, context.analysed)
            filled = composite_boundaries(warped, filled)
            views.append(self._shot.view(step, track, filled, warped.unseen))
        return views

    def state(self) -> dict[str, np.ndarray]:
        """Return what a checkpoint stores. The keys belong to its format, and never change."""
        cache = self._cache
        return {"seen": cache.observed, "invented": cache.inpainted, "shown": cache.previous}

    def restore(self, state: dict[str, np.ndarray]) -> None:
        self._cache.observed = state["seen"]
        self._cache.inpainted = state["invented"]
        self._cache.previous = state["shown"]

    def _inpaint_lookahead(self, later: int, analysed: AnalysedFrame, step: int) -> None:
        """Fill a much later frame first, so that holes are made up whole, not sliver by sliver."""
        layers = split_layers(analysed.rgbd, analysed.free_space.tolerance)
        context = FrameContext(analysed, self._cache.previous)
        source = self._shot.source(later, (analysed.rgbd, analysed.free_space.tolerance))
        for camera in source.cameras:
            self._fill_disocclusions(warp_frame(layers, camera), context, step)

    def _inpaint_extreme_views(self, step: int, source: SourceFrame) -> tuple[Layers, FrameContext]:
        """As `_inpaint_lookahead`, with the outermost views."""
        layers = split_layers(source.rgbd, source.tolerance)
        analysed = analyse_frame(source.rgbd, free_space_of(source.rgbd, source.tolerance), [])
        context = FrameContext(analysed)
        cameras = [c for s in range(len(self._shot)) for c in self._shot.source(s).cameras]
        if step == 0 and len(cameras) > 1:
            positions = np.array([camera.position for camera in cameras])
            count = min(_EXTREME_VIEWS, len(cameras))
            for chosen in farthest_points(positions, count, source.rgbd.camera.position)[0]:
                self._fill_disocclusions(warp_frame(layers, cameras[chosen]), context, step)
        return layers, context

    def _fill_disocclusions(self, warped: Warp, context: FrameContext, step: int) -> RGBDFrame:
        """Disocclusion filling: from other frames, then by inpainting, which the cache keeps."""
        cache = self._cache
        source = context.analysed
        camera, colours, inv_depth = warped.rgbd
        rgbd = RGBDFrame(camera, colours.copy(), inv_depth.copy())

        _composite_cloud(cache.observed, rgbd, warped, source)
        _composite_cloud(cache.inpainted, rgbd, warped, source, holes_only=True)
        tracked = _composite_cloud(context.tracked, rgbd, warped, source)
        missing = np.isneginf(rgbd.inv_depth)
        moving = source.moving.take(warped.origin) & ~warped.holes
        if moving.any():
            untracked = warped.holes & ~missing
            untracked.flat[tracked] = False
            missing.flat[_behind_moving_objects(rgbd, warped, source, untracked, moving)] = True
        if not missing.any():
            return rgbd

        estimate = inpaint(rgbd, missing, warped.tolerance, source.free_space, self._seed)

        static = missing.copy()
        static.flat[estimate.pixels[moving.flat[estimate.boundary_pixel]]] = False
        cloud = np.concatenate([cache.inpainted, unproject(rgbd, static, step)])
        cache.inpainted = trim_cloud(cloud, step, 2 * max(static.size, source.moving.size))
        return rgbd


def _behind_moving_objects(
    filled: RGBDFrame, warped: Warp, source: AnalysedFrame, among: np.ndarray, moving: np.ndarray
) -> np.ndarray:
    """Return the flat pixels of `among` where a moving object goes on, in front of the cache."""
    estimate = extrapolate_background(
        warped.rgbd, warped.holes, warped.tolerance, source.free_space, (among, moving)
    )
    lead = _SURFACE_LEAD * warped.tolerance
    in_front = estimate.inv_depth > filled.inv_depth.flat[estimate.pixels] + lead
    return estimate.pixels[in_front & moving.flat[estimate.boundary_pixel]]


def _composite_plate(
    plate: Warp, replaced: np.ndarray, filled: RGBDFrame, warped: Warp, source: AnalysedFrame
) -> None:
    """Show the clean plate where it has new pixels, unless a moving thing is in front of them."""
    is_new = dilate(replaced.take(plate.origin) & ~plate.holes, 1)
    seen = np.where(plate.holes, filled.inv_depth, plate.rgbd.inv_depth)
    under = np.where(plate.holes[..., None], filled.colours, plate.rgbd.colours)
    whole = composite_boundaries(plate, RGBDFrame(filled.camera, under, seen))
    is_in_front = filled.inv_depth > max_filter(whole.inv_depth, 1) + source.free_space.margin
    # The foot of a moving thing is level with the ground, and is not always marked as moving.
    covers = max_filter(whole.inv_depth, 1) > filled.inv_depth + _HOLE_LEAD * warped.tolerance
    shown = is_new & ~is_in_front & (warped.holes | covers & ~source.moving.take(warped.origin))
    filled.colours[shown] = whole.colours[shown]
    filled.inv_depth[shown] = whole.inv_depth[shown]


def _composite_cloud(
    cloud: np.ndarray,
    rgbd: RGBDFrame,
    warped: Warp,
    source: AnalysedFrame,
    holes_only: bool = False,
) -> np.ndarray:
    """Draw a cloud into a frame where it is clearly in front, and return those pixels."""
    pixels, colours, inv_depth = splat(cloud, rgbd.camera, warped.holes, warped.tolerance, source)
    outside_holes = 1e30 if holes_only else _SURFACE_LEAD
    lead = np.where(warped.holes.flat[pixels], _HOLE_LEAD, outside_holes) * warped.tolerance
    in_front = inv_depth > rgbd.inv_depth.flat[pixels] + lead
    rgbd.colours.reshape(-1, 4)[pixels[in_front]] = colours[in_front]
    rgbd.inv_depth.flat[pixels[in_front]] = inv_depth[in_front]
    return pixels[in_front]
