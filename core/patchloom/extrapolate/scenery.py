"""Remembering the background that other frames show, in memory that does not grow with the shot."""

from typing import NamedTuple

import numpy as np

from patchloom.extrapolate.clouds import EMPTY, GONE, HIDDEN, RGB, SHOWN, STEP, cloud_of, judge
from patchloom.extrapolate.movers import HiddenParts, hidden_parts
from patchloom.extrapolate.shot import Shot, Source
from patchloom.extrapolate.sights import Sight, Witness, sight_of, witness_of

_STRIDE, _REACH = 4, 16
"""Every fourth frame within sixteen of the present is a key: it is looked at ahead of its time."""
_SURVEYED, _SURVEY_EVERY = 6, 96
"""Now and then, a few frames from all the rest of the shot are looked at too."""
_MOST = 1.5
"""Hidden points for each pixel of the source. Beyond that, those furthest in time are forgotten."""
_OTHER_COLOUR = 0.12
_OTHER_SCENE = 0.3
"""If this share of the points are not where a frame shows them, there was a cut."""


class Moment(NamedTuple):
    """What a step knows beyond its own frame.

    Attributes
    ----------
    passing
        A mask of the source's pixels that rest now, but are gone later in the shot.
    outlook
        Now and then, the furthest later step that shows the same scene.
    """

    sight: Sight
    passing: np.ndarray
    movers: HiddenParts = HiddenParts(EMPTY, EMPTY)
    outlook: tuple[int, Sight] | None = None


class Scenery:
    """Clouds of what the present frame hides (`seen`, `invented`), and of what it shows."""

    def __init__(self, shot: Shot) -> None:
        self._shot = shot
        self.seen = self.invented = self.shown = EMPTY
        self._keys: dict[int, Sight] = {}
        self._witnesses: dict[int, Witness] = {}

    def advance(self, step: int) -> tuple[Source, Moment]:
        keys, survey = self._key_steps(step - _REACH, step + _REACH), self._survey_steps(step)
        self._load(keys, survey)
        sight = self._keys.get(step)
        source = self._shot.source(step, sight and (sight.plate, sight.witness.tolerance))
        if sight is None:
            own = witness_of(source.plate, source.tolerance)
            sight = sight_of(source.plate, own, [self._witness(key) for key in keys])
        fresh = not self._take_in(sight, step)

        known = [] if fresh else self._key_steps(0, step - 1 + _REACH)[-len(keys) - 1 :]
        new = [key for key in keys if key > step and key not in known]
        taken = [key for key in new if self._look_ahead(sight, key, self._keys[key], binding=True)]
        outlook = None
        if step % _SURVEY_EVERY == 0:
            outlook = (keys[-1], self._keys[keys[-1]]) if keys[-1] in taken else None
            for far in survey:
                others = [self._witness(other) for other in (*survey, *keys[::2]) if other != far]
                seen = sight_of(self._shot.source(far).plate, self._witness(far), others)
                if self._look_ahead(sight, far, seen, binding=False):
                    outlook = far, seen
        self.seen, self.invented = (
            trimmed(cloud, step, sight.pure.size) for cloud in (self.seen, self.invented)
        )
        later = (
            sight_of(source.plate, sight.witness, [self._witness(far) for far in survey]).moving
            if survey
            else np.zeros_like(sight.pure)
        )
        others_first = sorted((key for key in keys if key != step), key=lambda key: abs(key - step))
        return source, Moment(
            sight, later, hidden_parts(sight, [self._keys[k] for k in others_first]), outlook
        )

    def _key_steps(self, first: int, last: int) -> list[int]:
        end = len(self._shot) - 1
        steps = range(-(-max(first, 0) // _STRIDE) * _STRIDE, min(last + 1, end), _STRIDE)
        return [*steps, end] if last >= end else list(steps)

    def _survey_steps(self, step: int) -> list[int]:
        first, end = step - step % _SURVEY_EVERY + _REACH, len(self._shot) - 1
        count = min(_SURVEYED, -(-(end - first) // (2 * _STRIDE)))
        return [first + (end - first) * (n + 1) // count for n in range(count)]

    def _witness(self, step: int) -> Witness:
        if step not in self._witnesses:
            plate, _, tolerance = self._shot.source(step)
            self._witnesses[step] = witness_of(plate, tolerance)
        return self._witnesses[step]

    def _load(self, keys: list[int], survey: list[int]) -> None:
        self._keys = {key: sight for key, sight in self._keys.items() if key in keys}
        for key in keys:
            if key not in self._keys:
                plate, _, tolerance = self._shot.source(key)
                own = self._witnesses[key] = witness_of(plate, tolerance)
                judges = self._key_steps(key - _REACH, key + _REACH)
                self._keys[key] = sight_of(
                    plate, own, [self._witness(j) for j in judges if j != key]
                )
        self._witnesses = {
            s: w
            for s, w in self._witnesses.items()
            if s >= keys[0] and (s <= keys[-1] + _REACH or s in survey)
        }

    def _take_in(self, sight: Sight, step: int) -> bool:
        """Replace what the frame shows by its own pixels. Return whether the rest still holds."""
        clouds = self.shown, self.seen
        verdicts = [judge(cloud, sight) for cloud in clouds]
        gain = _gain(self.shown, *verdicts[0], sight) if step else None
        if gain is None:
            self.seen = self.invented = EMPTY
        else:
            hidden = [
                c.compress(v == HIDDEN, 0) for c, (v, _) in zip(clouds, verdicts, strict=True)
            ]
            self.seen = np.concatenate(hidden)
            self.invented = self.invented.compress(judge(self.invented, sight)[0] != GONE, 0)
            self.seen[:, RGB] *= gain
            self.invented[:, RGB] *= gain
        self.shown = cloud_of(sight.plate, sight.pure & ~sight.moving, step)
        return gain is not None

    def _look_ahead(self, now: Sight, step: int, later: Sight, binding: bool) -> bool:
        """Add what a later frame shows and the present hides, unless it is of another scene.

        If `binding`, it also removes the points that it sees through.
        """
        some = np.ascontiguousarray(self.shown[::7])
        gain = _gain(some, *judge(some, later), later)
        if gain is None:
            return False
        verdicts, pixels = judge(self.seen, later)
        known = np.zeros(later.pure.shape, bool)
        known.flat[pixels[verdicts == SHOWN]] = True
        if binding:
            self.seen = self.seen.compress(verdicts != GONE, 0)
            self.invented = self.invented.compress(judge(self.invented, later)[0] == HIDDEN, 0)
        new = cloud_of(later.plate, later.pure & ~later.moving & ~known, step)
        new = new.compress(judge(new, now)[0] == HIDDEN, 0)
        new[:, RGB] /= gain
        self.seen = np.concatenate([self.seen, new])
        return True


def trimmed(cloud: np.ndarray, step: int, pixels: int) -> np.ndarray:
    most = int(_MOST * pixels)
    if len(cloud) <= most:
        return cloud
    return cloud[np.sort(np.argsort(np.abs(cloud[:, STEP] - step), kind="stable")[: most * 4 // 5])]


def _gain(
    points: np.ndarray, verdicts: np.ndarray, pixels: np.ndarray, sight: Sight
) -> np.ndarray | None:
    """Return how much brighter a frame shows the points, or `None` if it shows another scene."""
    stride = len(points) // 20_000 + 1
    points, verdicts, pixels = points[::stride], verdicts[::stride], pixels[::stride]
    shown = verdicts == SHOWN
    if not shown.any():
        return None
    ours, theirs = points[shown, RGB], sight.plate.colours.reshape(-1, 4)[pixels[shown], :3]
    gain = np.clip(np.median((theirs + 1e-3) / (ours + 1e-3), axis=0), 0.5, 2)
    gain[np.abs(gain - 1) < 0.003] = 1
    other = np.count_nonzero(np.abs(theirs - ours * gain).max(axis=1) > _OTHER_COLOUR)
    gone = np.count_nonzero(verdicts == GONE)
    return gain if other + gone < _OTHER_SCENE * (len(ours) + gone) else None
