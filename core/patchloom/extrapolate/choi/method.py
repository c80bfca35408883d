"""Space-time hole filling with random walks (Choi, Ham and Sohn, 2013).

The paper solves a walk on 100×100×10 patches for each patch that it fills. Here a node stands for
8×8 of them, and one factorisation serves the next few patches near the one of highest priority.
"""

import numpy as np

from patchloom.extrapolate.choi import kernels
from patchloom.extrapolate.choi.kernels import (
    BACKGROUND,
    FILLED,
    FORE_BORDER,
    FOREGROUND,
    HOLE,
    NODE,
    RADIUS,
)
from patchloom.extrapolate.choi.random_walker import RandomWalker
from patchloom.extrapolate.choi.segmentation import EPSILON, hole_borders, segment_background
from patchloom.extrapolate.depth.rgbd import RGBDFrame
from patchloom.extrapolate.frames import NewView
from patchloom.extrapolate.reprojection import disparity_range
from patchloom.extrapolate.shot import Shot
from patchloom.extrapolate.warp.boundary_matting import split_layers
from patchloom.extrapolate.warp.resample import Warp, composite_boundaries, warp_frame
from patchloom.imaging.colour_spaces import to_lab

_BEFORE = 5
_AFTER = 4
_SIDE = 100
"""The subgraph: frames before and after the present, and pixels each way."""
_NEARBY = 20
_PATCHES = 24
"""A factorisation serves up to so many patches, within so many pixels."""
_FEWEST = 56
_MOST = 72
"""Nodes to search. Those more likely background than not are taken, within these numbers.

They are from the present frame, the one before, and the subgraph's ends: the others add little.
"""
_LEAST_FACTOR = 0.3
"""Added to a candidate's weight, which would be zero for the seed's own node."""


class ChoiMethod:
    def __init__(self, shot: Shot) -> None:
        self._shot = shot
        self._stacks = [_FrameStack() for _ in shot.cameras[0]]
        self._fill_disocclusions: dict[str, np.ndarray] = {}

    def views(self, step: int) -> list[NewView]:
        steps = range(max(step - _BEFORE, 0), min(step + _AFTER + 1, len(self._shot)))
        for other in steps:
            if any(other not in stack.steps for stack in self._stacks):
                self._load(other, step)
        self._fill_disocclusions = {
            k: v
            for k, v in self._fill_disocclusions.items()
            if int(k.split("_")[1]) > step - _BEFORE
        }
        views = []
        for track, stack in enumerate(self._stacks):
            warped = stack.warps.pop(step)
            rgbd, confidence = stack.fill(step, steps, warped)
            values = np.dstack([rgbd.colours, rgbd.inv_depth, confidence])[warped.holes]
            self._fill_disocclusions[f"filled_{step}_{track}"] = values
            views.append(
                self._shot.view(step, track, composite_boundaries(warped, rgbd), warped.unseen)
            )
        return views

    def state(self) -> dict[str, np.ndarray]:
        return self._fill_disocclusions

    def restore(self, state: dict[str, np.ndarray]) -> None:
        self._fill_disocclusions = dict(state)

    def _load(self, step: int, present: int) -> None:
        rgbd, cameras, tolerance = self._shot.source(step)
        layers = split_layers(rgbd, tolerance)
        for track, (stack, camera) in enumerate(zip(self._stacks, cameras, strict=True)):
            warped = warp_frame(layers, camera)
            fore, back = hole_borders(layers, warped)
            kinds = np.where(segment_background(warped, fore, back) | back, BACKGROUND, FOREGROUND)
            kinds[fore] = FORE_BORDER
            kinds[warped.holes] = HOLE
            stack.put(
                step,
                warped,
                kinds,
                self._fill_disocclusions[f"filled_{step}_{track}"] if step < present else None,
            )


class _FrameStack:
    """The warped frames around the present. Smaller ones are padded with foreground."""

    def __init__(self) -> None:
        self.steps: dict[int, int] = {}
        """Each step's layer."""
        self.warps: dict[int, Warp] = {}
        self.colours, self.lab = np.zeros((2, 0, 0, 0, 4), np.float32)
        self.inv_depth, self.confidence = np.zeros((2, 0, 0, 0), np.float32)
        self.kinds = np.zeros((0, 0, 0), np.uint8)

    def put(self, step: int, warped: Warp, kinds: np.ndarray, filled: np.ndarray | None) -> None:
        layer = step % (_BEFORE + _AFTER + 1)
        height, width = kinds.shape
        holes = warped.holes
        self._grow_to((layer + 1, height, width))
        self.steps = {s: other for s, other in self.steps.items() if other != layer} | {step: layer}
        at = (layer, slice(height), slice(width))
        self.kinds[layer] = FOREGROUND
        self.colours[at] = warped.rgbd.colours
        self.inv_depth[at] = warped.rgbd.inv_depth
        self.kinds[at] = kinds
        self.confidence[at] = 1
        if filled is None:
            self.warps[step] = warped._replace(
                rgbd=warped.rgbd._replace(colours=self.colours[:0].copy())
            )
        else:
            self.colours[at][holes] = filled[:, :4]
            self.kinds[at][holes] = BACKGROUND
            self.inv_depth[at][holes], self.confidence[at][holes] = filled[:, 4:].T
        colours = self.colours[at]
        # Alpha is put on the scale of lightness.
        self.lab[at] = np.dstack([to_lab(colours[..., :3]), 100 * colours[..., 3]]) / 255

    def _grow_to(self, shape: tuple[int, int, int]) -> None:
        more = [(0, max(new - old, 0)) for new, old in zip(shape, self.kinds.shape, strict=True)]
        if any(after for _, after in more):
            self.colours, self.lab = (np.pad(a, [*more, (0, 0)]) for a in (self.colours, self.lab))
            self.inv_depth = np.pad(self.inv_depth, more)
            self.confidence = np.pad(self.confidence, more)
            self.kinds = np.pad(self.kinds, more, constant_values=FOREGROUND)

    def fill(self, step: int, steps: range, warped: Warp) -> tuple[RGBDFrame, np.ndarray]:
        """Fill a step's holes. Return the frame, and each pixel's confidence."""
        frames = np.array([self.steps[s] for s in steps])
        now = steps.index(step)
        priorities, confidences = np.zeros((2, *self.kinds.shape[1:]), np.float32)
        stack = kernels.SpaceTime(
            frames,
            now,
            self.lab,
            self.inv_depth,
            self.kinds,
            self.confidence,
            disparity_range(warped.rgbd.inv_depth),
        )
        height, width = warped.holes.shape
        priorities[...] = -1
        kernels.update_priorities((0, height), (0, width), stack, confidences, priorities)
        while priorities.flat[first := int(priorities.argmax())] >= 0:
            y, x = divmod(first, priorities.shape[1])
            graph = _PatchGraph(self, frames, y, x)
            top = max(y - _NEARBY, 0)
            left = max(x - _NEARBY, 0)
            nearby = priorities[top : y + _NEARBY + 1, left : x + _NEARBY + 1]
            least = priorities[y, x] / 4
            for _ in range(_PATCHES):
                row, column = divmod(int(nearby.argmax()), nearby.shape[1])
                if nearby[row, column] < least:
                    break
                y = top + row
                x = left + column
                reach = 2 * RADIUS + 1
                self._copy(frames, (now, y, x), graph, confidences[y, x])
                rows = (y - reach, min(y + reach + 1, height))
                columns = (x - reach, min(x + reach + 1, width))
                kernels.update_priorities(rows, columns, stack, confidences, priorities)
        at = (frames[now], slice(height), slice(width))
        self.kinds[at][warped.holes] = BACKGROUND
        return RGBDFrame(warped.rgbd.camera, self.colours[at], self.inv_depth[at]), self.confidence[
            at
        ]

    def _copy(
        self,
        frames: np.ndarray,
        position: tuple[int, int, int],
        graph: "_PatchGraph",
        confidence: float,
    ) -> None:
        now, y, x = position
        top, left = max(y - RADIUS, 0), max(x - RADIUS, 0)
        rows, columns = np.nonzero(
            self.kinds[frames[now], top : y + RADIUS + 1, left : x + RADIUS + 1] == HOLE
        )
        target = (frames[now], rows + top, columns + left)
        # Copies of copies decay into noise, so they serve only where no background is in reach.
        for least in (BACKGROUND, FILLED):
            nodes, probabilities, inv_depth = graph.candidates(position, least)
            factors = 1 - probabilities + _LEAST_FACTOR
            then, v, u = kernels.best_patch(
                frames, self.lab, self.kinds, position, nodes, factors, least
            )
            if then >= 0:
                break
        # With no patch to copy anywhere near, the border's own pixel is repeated.
        source = (
            (frames[now], y, x)
            if then < 0
            else (frames[then], target[1] + v - y, target[2] + u - x)
        )
        self.colours[target] = self.colours[source]
        self.lab[target] = self.lab[source]
        self.inv_depth[target] = (
            self.inv_depth[source]
            if then < 0
            else np.average(inv_depth, weights=probabilities + EPSILON)
        )
        self.kinds[target] = FILLED
        self.confidence[target] = confidence


class _PatchGraph:
    """The space-time patch graph around a pixel, with the foreground borders as seeds."""

    def __init__(self, stack: _FrameStack, frames: np.ndarray, y: int, x: int) -> None:
        _, height, width = stack.kinds.shape
        top, left = max(y - _SIDE // 2, 0), max(x - _SIDE // 2, 0)
        ends = min(y + _SIDE // 2, height) - top, min(x + _SIDE // 2, width) - left
        kinds = np.empty((*(-(-end // NODE) for end in ends), len(frames)), np.uint8)
        weights = np.empty((3, *kinds.shape))
        kernels.edge_weights(top, left, frames, stack.lab, stack.kinds, weights, kinds)
        edges = [np.delete(weights[axis], -1, axis) + EPSILON for axis in range(3)]
        self._walker = RandomWalker(edges, kinds == FORE_BORDER)
        self._usable = np.flatnonzero(kinds >= FILLED)
        rows, columns, times = np.unravel_index(self._usable, kinds.shape)
        self._nodes = np.column_stack([times, top + NODE * rows, left + NODE * columns])
        self._middles = np.minimum(self._nodes[:, 1:] + NODE // 2, (height - 1, width - 1)).T
        self._inv_depth = stack.inv_depth[frames[times], *self._middles]
        self._kinds = kinds.flat[self._usable]
        self._seed = -1
        self._probabilities = np.zeros(0)

    def candidates(
        self, position: tuple[int, int, int], least: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return a patch's likeliest nodes of a kind, with probabilities and inverse depths."""
        now, y, x = position
        rows, columns = self._middles
        distances = (rows - y) ** 2 + (columns - x) ** 2 + 100 * (self._nodes[:, 0] - now) ** 2
        if len(distances) and (seed := int(distances.argmin())) != self._seed:
            probabilities = self._walker.probabilities(self._usable[seed]).ravel()
            self._seed = seed
            self._probabilities = probabilities[self._usable].clip(0, 1)
        lags = np.abs(self._nodes[:, 0] - now + 0.25)
        allowed = np.flatnonzero((self._kinds >= least) & ((lags < 1) | (lags > _AFTER)))
        count = min(max(np.count_nonzero(self._probabilities[allowed] > 0.5), _FEWEST), _MOST)
        chosen = allowed[np.argsort(-self._probabilities[allowed], kind="stable")[:count]]
        return self._nodes[chosen], self._probabilities[chosen], self._inv_depth[chosen]
