"""A point cloud of the background that other frames show, of bounded size."""

from typing import NamedTuple

import numpy as np

from patchloom.extrapolate.shot import Shot, SourceFrame
from patchloom.extrapolate.temporal.clean_plate import CleanPlate, clean_plate
from patchloom.extrapolate.temporal.motion_mask import (
    AnalysedFrame,
    FreeSpace,
    analyse_frame,
    free_space_of,
)
from patchloom.extrapolate.temporal.object_tracking import find_hidden_parts
from patchloom.extrapolate.temporal.point_cloud import (
    EMPTY,
    FREE_SPACE_VIOLATION,
    OCCLUDED,
    RGB,
    STEP,
    VISIBLE,
    classify_visibility,
    unproject,
)

_STRIDE = 4
_REACH = 16
"""Every fourth frame within sixteen of the present is a key: it is looked at ahead of its time."""
_SURVEYED = 6
_SURVEY_EVERY = 96
"""Now and then, a few frames from all the rest of the shot are looked at too."""
_MAX_POINTS_PER_PIXEL = 1.5
"""Hidden points for each pixel of the source. Beyond that, those furthest in time are forgotten."""
_COLOUR_MISMATCH = 0.12
"""A point whose colour is off by this much, of 1, shows something else."""
_CUT_FRACTION = 0.3
"""If this share of the points are not where a frame shows them, there was a cut."""
_LEAST_GAIN = 0.003
"""A smaller change is less than a level of 255, and would only add flicker."""


class FrameContext(NamedTuple):
    """What a step knows beyond its own frame.

    Attributes
    ----------
    tracked
        A cloud of the occluded parts of moving objects.
    lookahead_frame
        Now and then, the furthest later step that shows the same scene.
    plate
        For a camera at rest, the frame without what moves.
    """

    analysed: AnalysedFrame
    tracked: np.ndarray = EMPTY
    lookahead_frame: tuple[int, AnalysedFrame] | None = None
    plate: CleanPlate | None = None


class BackgroundCache:
    """World-space point clouds of the static background, carried from frame to frame.

    Attributes
    ----------
    observed
        Points that the present frame occludes and another frame shows.
    inpainted
        Points that no frame shows. They are inpainted once, so that they do not flicker.
    previous
        The static points of the frame that was added last.
    """

    def __init__(self, shot: Shot) -> None:
        self._shot = shot
        self.observed = self.inpainted = self.previous = EMPTY
        self._keys: dict[int, AnalysedFrame] = {}
        self._free_spaces: dict[int, FreeSpace] = {}

    def advance(self, step: int) -> tuple[SourceFrame, FrameContext]:
        """Bring the clouds up to a step, from its own frame and from later ones."""
        keys = self._key_steps(step - _REACH, step + _REACH)
        survey = self._survey_steps(step)
        self._load(keys, survey)
        analysed = self._keys.get(step)
        source = self._shot.source(
            step, analysed and (analysed.rgbd, analysed.free_space.tolerance)
        )
        if analysed is None:
            free_space = free_space_of(source.rgbd, source.tolerance)
            analysed = analyse_frame(
                source.rgbd, free_space, [self._free_space(key) for key in keys]
            )
        fresh = not self._add_frame(analysed, step)

        known = [] if fresh else self._key_steps(0, step - 1 + _REACH)[-len(keys) - 1 :]
        added = []
        for key in keys:
            is_new = key > step and key not in known
            if is_new and self._look_ahead(analysed, key, self._keys[key], binding=True):
                added.append(key)

        lookahead = None
        if step % _SURVEY_EVERY == 0:
            lookahead = self._add_survey(analysed, survey, keys)
            if lookahead is None and keys[-1] in added:
                lookahead = keys[-1], self._keys[keys[-1]]

        self.observed = trim_cloud(self.observed, step, analysed.unmixed.size)
        self.inpainted = trim_cloud(self.inpainted, step, analysed.unmixed.size)
        by_distance = sorted((key for key in keys if key != step), key=lambda key: abs(key - step))
        others = [self._keys[key] for key in by_distance]
        tracked = find_hidden_parts(analysed, others)
        return source, FrameContext(analysed, tracked, lookahead, clean_plate(analysed, others))

    def _add_survey(
        self, now: AnalysedFrame, survey: list[int], keys: list[int]
    ) -> tuple[int, AnalysedFrame] | None:
        """Add what distant frames show. Return the last of them that is of the same scene."""
        last = None
        for step in survey:
            others = [self._free_space(other) for other in (*survey, *keys[::2]) if other != step]
            distant = analyse_frame(self._shot.source(step).rgbd, self._free_space(step), others)
            if self._look_ahead(now, step, distant, binding=False):
                last = step, distant
        return last

    def _key_steps(self, first: int, last: int) -> list[int]:
        end = len(self._shot) - 1
        steps = range(-(-max(first, 0) // _STRIDE) * _STRIDE, min(last + 1, end), _STRIDE)
        return [*steps, end] if last >= end else list(steps)

    def _survey_steps(self, step: int) -> list[int]:
        first = step - step % _SURVEY_EVERY + _REACH
        end = len(self._shot) - 1
        count = min(_SURVEYED, -(-(end - first) // (2 * _STRIDE)))
        return [first + (end - first) * (n + 1) // count for n in range(count)]

    def _free_space(self, step: int) -> FreeSpace:
        if step not in self._free_spaces:
            rgbd, _, tolerance = self._shot.source(step)
            self._free_spaces[step] = free_space_of(rgbd, tolerance)
        return self._free_spaces[step]

    def _load(self, keys: list[int], survey: list[int]) -> None:
        self._keys = {key: analysed for key, analysed in self._keys.items() if key in keys}
        for key in keys:
            if key not in self._keys:
                rgbd, _, tolerance = self._shot.source(key)
                free_space = self._free_spaces[key] = free_space_of(rgbd, tolerance)
                references = self._key_steps(key - _REACH, key + _REACH)
                self._keys[key] = analyse_frame(
                    rgbd, free_space, [self._free_space(j) for j in references if j != key]
                )
        self._free_spaces = {
            s: w
            for s, w in self._free_spaces.items()
            if s >= keys[0] and (s <= keys[-1] + _REACH or s in survey)
        }

    def _add_frame(self, analysed: AnalysedFrame, step: int) -> bool:
        """Replace what the frame shows by its own pixels. Return whether the rest still holds."""
        clouds = self.previous, self.observed
        states = [classify_visibility(cloud, analysed) for cloud in clouds]
        gain = _exposure_gain(self.previous, *states[0], analysed) if step else None
        if gain is None:
            self.observed = self.inpainted = EMPTY
        else:
            hidden = [
                c.compress(v == OCCLUDED, 0) for c, (v, _) in zip(clouds, states, strict=True)
            ]
            self.observed = np.concatenate(hidden)
            self.inpainted = self.inpainted.compress(
                classify_visibility(self.inpainted, analysed)[0] != FREE_SPACE_VIOLATION, 0
            )
            self.observed[:, RGB] *= gain
            self.inpainted[:, RGB] *= gain
        self.previous = unproject(analysed.rgbd, analysed.unmixed & ~analysed.moving, step)
        return gain is not None

    def _look_ahead(
        self, now: AnalysedFrame, step: int, later: AnalysedFrame, binding: bool
    ) -> bool:
        """Add what a later frame shows and the present hides, unless it is of another scene.

        If `binding`, it also removes the points that it sees through.
        """
        some = np.ascontiguousarray(self.previous[::7])
        gain = _exposure_gain(some, *classify_visibility(some, later), later)
        if gain is None:
            return False
        states, pixels = classify_visibility(self.observed, later)
        known = np.zeros(later.unmixed.shape, bool)
        known.flat[pixels[states == VISIBLE]] = True
        if binding:
            self.observed = self.observed.compress(states != FREE_SPACE_VIOLATION, 0)
            self.inpainted = self.inpainted.compress(
                classify_visibility(self.inpainted, later)[0] == OCCLUDED, 0
            )
        new = unproject(later.rgbd, later.unmixed & ~later.moving & ~known, step)
        new = new.compress(classify_visibility(new, now)[0] == OCCLUDED, 0)
        new[:, RGB] /= gain
        self.observed = np.concatenate([self.observed, new])
        return True


def trim_cloud(cloud: np.ndarray, step: int, pixels: int) -> np.ndarray:
    most = int(_MAX_POINTS_PER_PIXEL * pixels)
    if len(cloud) <= most:
        return cloud
    return cloud[np.sort(np.argsort(np.abs(cloud[:, STEP] - step), kind="stable")[: most * 4 // 5])]


def _exposure_gain(
    points: np.ndarray, states: np.ndarray, pixels: np.ndarray, analysed: AnalysedFrame
) -> np.ndarray | None:
    """Return how much brighter a frame shows the points, or `None` if it shows another scene."""
    stride = len(points) // 20_000 + 1
    points = points[::stride]
    states = states[::stride]
    pixels = pixels[::stride]
    shown = states == VISIBLE
    if not shown.any():
        return None
    ours = points[shown, RGB]
    theirs = analysed.rgbd.colours.reshape(-1, 4)[pixels[shown], :3]
    gain = np.clip(np.median((theirs + 1e-3) / (ours + 1e-3), axis=0), 0.5, 2)
    gain[np.abs(gain - 1) < _LEAST_GAIN] = 1
    other = np.count_nonzero(np.abs(theirs - ours * gain).max(axis=1) > _COLOUR_MISMATCH)
    violations = np.count_nonzero(states == FREE_SPACE_VIOLATION)
    return gain if other + violations < _CUT_FRACTION * (len(ours) + violations) else None
