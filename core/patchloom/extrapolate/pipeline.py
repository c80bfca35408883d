"""The default method: real background where any frame has it, and else one that is made up once."""

import numpy as np

from patchloom.extrapolate.depth.rgbd import RGBDFrame
from patchloom.extrapolate.frames import NewView
from patchloom.extrapolate.inpaint.directional_fill import extrapolate_background
from patchloom.extrapolate.inpaint.exemplar_fill import inpaint
from patchloom.extrapolate.shot import Shot, SourceFrame
from patchloom.extrapolate.temporal.background_cache import (
    BackgroundCache,
    FrameContext,
    trim_cloud,
)
from patchloom.extrapolate.temporal.motion_mask import AnalysedFrame, analyse_frame, free_space_of
from patchloom.extrapolate.temporal.object_tracking import HiddenParts
from patchloom.extrapolate.temporal.point_cloud import EMPTY, splat, unproject
from patchloom.extrapolate.warp.boundary_matting import Layers, split_layers
from patchloom.extrapolate.warp.resample import Warp, composite_boundaries, warp_frame

_EXTREME_VIEWS = 6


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
            layers, context = self._still = self._still or self._inpaint_extreme_views(step, source)
        else:
            source, context = self._cache.advance(step)
            layers = split_layers(source.rgbd, source.tolerance)
            if context.lookahead_frame:
                self._inpaint_lookahead(*context.lookahead_frame, step)
        for track, camera in enumerate(source.cameras):
            warped = warp_frame(layers, camera)
            filled = composite_boundaries(warped, self._fill_disocclusions(warped, context, step))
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
        context = FrameContext(analysed, analysed.moving, HiddenParts(self._cache.previous, EMPTY))
        for camera in self._shot.source(
            later, (analysed.rgbd, analysed.free_space.tolerance)
        ).cameras:
            self._fill_disocclusions(warp_frame(layers, camera), context, step)

    def _inpaint_extreme_views(self, step: int, source: SourceFrame) -> tuple[Layers, FrameContext]:
        """As `_inpaint_lookahead`, with the outermost views."""
        layers = split_layers(source.rgbd, source.tolerance)
        analysed = analyse_frame(source.rgbd, free_space_of(source.rgbd, source.tolerance), [])
        context = FrameContext(analysed, analysed.moving)
        cameras = [c for s in range(len(self._shot)) for c in self._shot.source(s).cameras]
        if step == 0 and len(cameras) > 1:
            positions = np.array([camera.position for camera in cameras])
            distances = np.linalg.norm(positions - source.rgbd.camera.position, axis=1)
            for _ in range(min(_EXTREME_VIEWS, len(cameras))):
                chosen = int(distances.argmax())
                self._fill_disocclusions(warp_frame(layers, cameras[chosen]), context, step)
                distances = np.minimum(
                    distances, np.linalg.norm(positions - positions[chosen], axis=1)
                )
        return layers, context

    def _fill_disocclusions(self, warped: Warp, context: FrameContext, step: int) -> RGBDFrame:
        cache = self._cache
        free_space = context.analysed.free_space
        rgbd = RGBDFrame(
            warped.rgbd.camera, warped.rgbd.colours.copy(), warped.rgbd.inv_depth.copy()
        )
        _composite_cloud(cache.observed, rgbd, warped, context.analysed)
        _composite_cloud(cache.inpainted, rgbd, warped, context.analysed, holes_only=True)
        tracked = _composite_cloud(context.movers.present, rgbd, warped, context.analysed)
        missing = np.isneginf(rgbd.inv_depth)

        # Scenery must not show where a thing that moves goes on behind another.
        moving = context.analysed.moving.take(warped.origin) & ~warped.holes
        dynamic = moving | (context.moves_later.take(warped.origin) & ~warped.holes)
        if dynamic.any():
            uncertain = warped.holes & ~missing
            uncertain.flat[tracked] = False
            uncertain.flat[
                splat(
                    context.movers.absent,
                    rgbd.camera,
                    warped.holes,
                    warped.tolerance,
                    context.analysed,
                ).pixels
            ] = False
            first = extrapolate_background(
                warped.rgbd, warped.holes, warped.tolerance, free_space, (uncertain, dynamic)
            )
            covered = first.inv_depth > rgbd.inv_depth.flat[first.pixels] + 4 * warped.tolerance
            missing.flat[first.pixels[covered & dynamic.flat[first.boundary_pixel]]] = True

        if missing.any():
            estimate = extrapolate_background(rgbd, missing, warped.tolerance, free_space)
            inpaint(rgbd, estimate, self._seed)
            missing.flat[estimate.pixels[moving.flat[estimate.boundary_pixel]]] = False
            inpainted = np.concatenate([cache.inpainted, unproject(rgbd, missing, step)])
            cache.inpainted = trim_cloud(
                inpainted, step, 2 * max(missing.size, free_space.max_inv_depth.size)
            )
        return rgbd


def _composite_cloud(
    cloud: np.ndarray,
    rgbd: RGBDFrame,
    warped: Warp,
    source: AnalysedFrame,
    holes_only: bool = False,
) -> np.ndarray:
    """Draw a cloud into a plate where it is clearly in front, and return those pixels."""
    pixels, colours, inv_depth = splat(cloud, rgbd.camera, warped.holes, warped.tolerance, source)
    required_lead = (
        np.where(warped.holes.flat[pixels], 2, 1e30 if holes_only else 4) * warped.tolerance
    )
    in_front = inv_depth > rgbd.inv_depth.flat[pixels] + required_lead
    rgbd.colours.reshape(-1, 4)[pixels[in_front]] = colours[in_front]
    rgbd.inv_depth.flat[pixels[in_front]] = inv_depth[in_front]
    return pixels[in_front]
