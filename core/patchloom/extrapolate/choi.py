"""Space-time hole filling with random walks (Choi, Ham and Sohn, 2013).

The paper solves a walk on 100×100×10 patches for each patch that it fills. Here a node stands for
8×8 of them, and one factorisation serves the next few patches near the one of highest priority.
"""

import numpy as np

from patchloom.extrapolate import exemplars
from patchloom.extrapolate.exemplars import (
    BACKGROUND,
    FILLED,
    FORE_BORDER,
    FOREGROUND,
    HOLE,
    NODE,
    RADIUS,
)
from patchloom.extrapolate.frames import NewView
from patchloom.extrapolate.frustum import spread
from patchloom.extrapolate.layers import split
from patchloom.extrapolate.plates import Plate
from patchloom.extrapolate.sample_space import EPSILON, background, borders
from patchloom.extrapolate.shot import Shot
from patchloom.extrapolate.walks import Walker
from patchloom.extrapolate.warping import Warp, fringed, warp
from patchloom.geometry.pictures import to_lab

_BEFORE, _AFTER, _SIDE = 5, 4, 100
"""The subgraph: frames before and after the present, and pixels each way."""
_NEARBY, _PATCHES = 20, 24
"""A factorisation serves up to so many patches, within so many pixels."""
_FEWEST, _MOST = 56, 72
"""Nodes to search. Those more likely background than not are taken, within these numbers.

They are from the present frame, the one before, and the subgraph's ends: the others add little.
"""
_LEAST_FACTOR = 0.3
"""Added to a candidate's weight, which would be zero for the seed's own node."""


class Choi:
    def __init__(self, shot: Shot) -> None:
        self._shot = shot
        self._stacks = [_Stack() for _ in shot.cameras[0]]
        self._filled: dict[str, np.ndarray] = {}

    def views(self, step: int) -> list[NewView]:
        steps = range(max(step - _BEFORE, 0), min(step + _AFTER + 1, len(self._shot)))
        for other in steps:
            if any(other not in stack.steps for stack in self._stacks):
                self._load(other, step)
        self._filled = {
            k: v for k, v in self._filled.items() if int(k.split("_")[1]) > step - _BEFORE
        }
        views = []
        for track, stack in enumerate(self._stacks):
            warped = stack.warps.pop(step)
            plate, trust = stack.fill(step, steps, warped)
            values = np.dstack([plate.colours, plate.near, trust])[warped.holes]
            self._filled[f"filled_{step}_{track}"] = values
            views.append(self._shot.view(step, track, fringed(warped, plate), warped.unseen))
        return views

    def state(self) -> dict[str, np.ndarray]:
        return self._filled

    def restore(self, state: dict[str, np.ndarray]) -> None:
        self._filled = dict(state)

    def _load(self, step: int, present: int) -> None:
        plate, cameras, tolerance = self._shot.source(step)
        layers = split(plate, tolerance)
        for track, (stack, camera) in enumerate(zip(self._stacks, cameras, strict=True)):
            warped = warp(layers, camera)
            fore, back = borders(layers, warped)
            kinds = np.where(background(warped, fore, back) | back, BACKGROUND, FOREGROUND)
            kinds[fore], kinds[warped.holes] = FORE_BORDER, HOLE
            stack.put(
                step,
                warped,
                kinds,
                self._filled[f"filled_{step}_{track}"] if step < present else None,
            )


class _Stack:
    """The warped frames around the present. Smaller ones are padded with foreground."""

    def __init__(self) -> None:
        self.steps: dict[int, int] = {}
        """Each step's layer."""
        self.warps: dict[int, Warp] = {}
        self.colours, self.lab = np.zeros((2, 0, 0, 0, 4), np.float32)
        self.near, self.trust = np.zeros((2, 0, 0, 0), np.float32)
        self.kinds = np.zeros((0, 0, 0), np.uint8)

    def put(self, step: int, warped: Warp, kinds: np.ndarray, filled: np.ndarray | None) -> None:
        layer, (height, width), holes = step % (_BEFORE + _AFTER + 1), kinds.shape, warped.holes
        self._make_room((layer + 1, height, width))
        self.steps = {s: other for s, other in self.steps.items() if other != layer} | {step: layer}
        at = (layer, slice(height), slice(width))
        self.kinds[layer] = FOREGROUND
        self.colours[at], self.near[at] = warped.plate.colours, warped.plate.near
        self.kinds[at], self.trust[at] = kinds, 1
        if filled is None:
            self.warps[step] = warped._replace(
                plate=warped.plate._replace(colours=self.colours[:0].copy())
            )
        else:
            self.colours[at][holes], self.kinds[at][holes] = filled[:, :4], BACKGROUND
            self.near[at][holes], self.trust[at][holes] = filled[:, 4:].T
        self.lab[at] = to_lab(self.colours[at])

    def _make_room(self, shape: tuple[int, int, int]) -> None:
        more = [(0, max(new - old, 0)) for new, old in zip(shape, self.kinds.shape, strict=True)]
        if any(after for _, after in more):
            self.colours, self.lab = (np.pad(a, [*more, (0, 0)]) for a in (self.colours, self.lab))
            self.near, self.trust = np.pad(self.near, more), np.pad(self.trust, more)
            self.kinds = np.pad(self.kinds, more, constant_values=FOREGROUND)

    def fill(self, step: int, steps: range, warped: Warp) -> tuple[Plate, np.ndarray]:
        """Fill a step's holes. Return the plate, and each pixel's confidence."""
        frames, now = np.array([self.steps[s] for s in steps]), steps.index(step)
        priorities, confidences = np.zeros((2, *self.kinds.shape[1:]), np.float32)
        stack = (
            frames,
            now,
            self.lab,
            self.near,
            self.kinds,
            self.trust,
            spread(warped.plate.near),
        )
        height, width = warped.holes.shape
        priorities[...] = -1
        exemplars.prioritise((0, height), (0, width), *stack, confidences, priorities)
        while priorities.flat[first := int(priorities.argmax())] >= 0:
            y, x = divmod(first, priorities.shape[1])
            graph, top, left = _Graph(self, frames, y, x), max(y - _NEARBY, 0), max(x - _NEARBY, 0)
            nearby, least = (
                priorities[top : y + _NEARBY + 1, left : x + _NEARBY + 1],
                priorities[y, x] / 4,
            )
            for _ in range(_PATCHES):
                row, column = divmod(int(nearby.argmax()), nearby.shape[1])
                if nearby[row, column] < least:
                    break
                y, x, reach = top + row, left + column, 2 * RADIUS + 1
                self._copy(frames, (now, y, x), graph, confidences[y, x])
                rows, columns = (
                    (y - reach, min(y + reach + 1, height)),
                    (x - reach, min(x + reach + 1, width)),
                )
                exemplars.prioritise(rows, columns, *stack, confidences, priorities)
        at = (frames[now], slice(height), slice(width))
        self.kinds[at][warped.holes] = BACKGROUND
        return Plate(warped.plate.camera, self.colours[at], self.near[at]), self.trust[at]

    def _copy(
        self, frames: np.ndarray, own: tuple[int, int, int], graph: "_Graph", confidence: float
    ) -> None:
        now, y, x = own
        top, left = max(y - RADIUS, 0), max(x - RADIUS, 0)
        rows, columns = np.nonzero(
            self.kinds[frames[now], top : y + RADIUS + 1, left : x + RADIUS + 1] == HOLE
        )
        target = (frames[now], rows + top, columns + left)
        # Copies of copies decay into noise, so they serve only where no background is in reach.
        for least in (BACKGROUND, FILLED):
            nodes, chances, near = graph.candidates(own, least)
            factors = 1 - chances + _LEAST_FACTOR
            then, v, u = exemplars.choose(frames, self.lab, self.kinds, own, nodes, factors, least)
            if then >= 0:
                break
        # With no patch to copy anywhere near, the border's own pixel is repeated.
        source = (
            (frames[now], y, x)
            if then < 0
            else (frames[then], target[1] + v - y, target[2] + u - x)
        )
        self.colours[target], self.lab[target] = self.colours[source], self.lab[source]
        self.near[target] = (
            self.near[source] if then < 0 else np.average(near, weights=chances + EPSILON)
        )
        self.kinds[target], self.trust[target] = FILLED, confidence


class _Graph:
    """The space-time patch graph around a pixel, with the foreground borders as seeds."""

    def __init__(self, stack: _Stack, frames: np.ndarray, y: int, x: int) -> None:
        _, height, width = stack.kinds.shape
        top, left = max(y - _SIDE // 2, 0), max(x - _SIDE // 2, 0)
        ends = min(y + _SIDE // 2, height) - top, min(x + _SIDE // 2, width) - left
        kinds = np.empty((*(-(-end // NODE) for end in ends), len(frames)), np.uint8)
        weights = np.empty((3, *kinds.shape))
        exemplars.weigh(top, left, frames, stack.lab, stack.kinds, weights, kinds)
        edges = [np.delete(weights[axis], -1, axis) + EPSILON for axis in range(3)]
        self._walker, self._usable = (
            Walker(edges, kinds == FORE_BORDER),
            np.flatnonzero(kinds >= FILLED),
        )
        rows, columns, times = np.unravel_index(self._usable, kinds.shape)
        self._nodes = np.column_stack([times, top + NODE * rows, left + NODE * columns])
        self._middles = np.minimum(self._nodes[:, 1:] + NODE // 2, (height - 1, width - 1)).T
        self._near = stack.near[frames[times], *self._middles]
        self._kinds, self._seed, self._chances = kinds.flat[self._usable], -1, np.zeros(0)

    def candidates(
        self, own: tuple[int, int, int], least: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the likeliest nodes of a kind for a patch, their chances and their nearness."""
        (now, y, x), (rows, columns) = own, self._middles
        apart = (rows - y) ** 2 + (columns - x) ** 2 + 100 * (self._nodes[:, 0] - now) ** 2
        if len(apart) and (seed := int(apart.argmin())) != self._seed:
            chances = self._walker.arrivals(self._usable[seed]).ravel()
            self._seed, self._chances = seed, chances[self._usable].clip(0, 1)
        lags = np.abs(self._nodes[:, 0] - now + 0.25)
        allowed = np.flatnonzero((self._kinds >= least) & ((lags < 1) | (lags > _AFTER)))
        count = min(max(np.count_nonzero(self._chances[allowed] > 0.5), _FEWEST), _MOST)
        chosen = allowed[np.argsort(-self._chances[allowed], kind="stable")[:count]]
        return self._nodes[chosen], self._chances[chosen], self._near[chosen]
