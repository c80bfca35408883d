"""Cutting the subject out of every photo, so that the cuts agree on one shape.

Each round learns colours from the last shape, cuts each photo, and lets the cuts vote on a new one.
"""

import dataclasses
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from patchloom.freeview.domain.box import Box
from patchloom.freeview.model import Photo
from patchloom.freeview.subject import voting
from patchloom.freeview.subject.survey import Survey
from patchloom.freeview.subject.views import SIDE, View, Window
from patchloom.geometry.voxels.grid import Grid
from patchloom.imaging import colour_model
from patchloom.imaging.colour_model import Palette, Samples
from patchloom.imaging.morphology import dilate3d
from patchloom.imaging.tv_cut import tv_cut
from patchloom.native.threads import parallel_map
from patchloom.progress import Progress, subrange

STAGE = "Telling the object from its background"

_RESOLUTION = 112
_ROOM = 0.3
"""The subject may reach beyond its seeds by this share of their extent."""
_ROUNDS = 4
_OUTVOTED = 0.12
"""The share of the views that may be wrong about a voxel."""
_SURE_ODDS = -2.0
"""The log odds of a colour whose vote counts whole. A view abstains where colours tell nothing.
Else a few doubtful cuts remove a part, and every view then learns it as background."""
SMOOTHNESS = 10.0
_CUT_STEPS = 80
_STEREO_ODDS = 2.0
_AGREED_ODDS = 1.5
_DENIED_ODDS = -6.0
"""The log odds of a pixel that stereo places, that the other views allow, or that they deny."""
_STROKE_ODDS = 40.0
_STROKE_SHARE = 0.3
"""Of each colour model, where there are strokes."""
_CORE_WEIGHT = 0.1
"""Of a sample that only the seeds' outline speaks for, against one that stereo confirms."""
_BACKDROP_FROM = 0.02
"""In widths of the subject: nearer than this, an even area may be a part of it."""
_FAR_FROM = 0.1
_FAR_RAMP = 0.4
"""In the same widths: where colours begin to count as background, and how gradually."""
_FAR_WEIGHT = 0.01
"""Of such samples, which may still be of the subject."""
_LEAST_SEEDED = 0.03
"""Of the best seeded piece's seeds. A piece with fewer is something else."""


class Evidence(NamedTuple):
    """What is known of a view's pixels beside their colours."""

    odds: np.ndarray
    samples: Samples


class Cut(NamedTuple):
    labels: np.ndarray
    table: np.ndarray
    """From `colour_model.odds_table`."""
    against: np.ndarray
    """Its vote: 1 for what is surely background, and 0 for the subject or for doubt."""


class Shape(NamedTuple):
    """What the views agree on."""

    dissent: np.ndarray
    """For each voxel: the share of the views that see the background there."""
    solid: np.ndarray
    outside: np.ndarray
    """The voxels that are clear of the solid."""


@dataclasses.dataclass(eq=False)
class Segmenter:
    grid: Grid
    allowed: np.ndarray
    """The voxels above the support and in the box."""
    seeds: np.ndarray
    """The voxels that stereo found on the subject."""
    palette: Palette
    views: list[View]
    shape: Shape = dataclasses.field(init=False)
    overall: Samples = dataclasses.field(init=False)

    @classmethod
    def of(
        cls,
        photos: Sequence[Photo],
        survey: Survey,
        box: Box | None,
        more: np.ndarray | None = None,
    ) -> "Segmenter":
        """Leave room about the survey's seeds, and about the points `more`."""
        known = survey.seeds if more is None else np.concatenate([survey.seeds, more])
        room = _ROOM * np.ptp(known, axis=0).max()
        grid = Grid.around(known.min(axis=0) - room, known.max(axis=0) + room, _RESOLUTION)
        seeds, start = np.zeros((2, *grid.shape), bool)
        seeds.flat[grid.cells_of(survey.seeds)] = start.flat[grid.cells_of(known)] = True
        near = np.flatnonzero(ndimage.distance_transform_edt(~start) < room / grid.spacing)
        points = grid.points(near)
        is_allowed = box.holds(points) if box else np.ones(len(points), bool)
        if survey.plane:
            is_allowed &= survey.plane.heights(points) > survey.plane.tolerance
        allowed = np.zeros(grid.shape, bool)
        allowed.flat[near[is_allowed]] = True
        windows = parallel_map(lambda photo: Window.of(photo, points[::23], SIDE), photos)
        palette = colour_model.make_palette([window.pixels for window in windows])
        views = parallel_map(
            lambda n: View.of(photos[n], windows[n], palette, grid, survey.maps[n]),
            range(len(photos)),
        )
        return cls(grid, allowed, dilate3d(seeds), palette, views)

    def run(self, progress: Progress) -> None:
        """Find `shape` and `overall`."""
        evidence = parallel_map(self._first_evidence, self.views)
        numbers = range(len(self.views))
        for done in range(_ROUNDS):
            progress(STAGE, done / _ROUNDS)
            self.overall = self._pool_samples(evidence)
            cuts = parallel_map(partial(self._cut_of, evidence), numbers)
            self.shape = self._vote(cuts)
            evidence = parallel_map(partial(self._evidence_of, cuts), numbers)

    def is_cramped(self) -> bool:
        """Tell whether the shape reaches as far from the seeds as it may."""
        gaps = ndimage.distance_transform_edt(~self.seeds)
        return bool(np.sum(gaps[self.shape.solid] > gaps[self.allowed].max() - 2) > 5)

    def cut_again(self, view: View) -> Cut:
        """Cut a view that had no part in the rounds."""
        least = self._least_dissent(view)
        in_hull = (least < _OUTVOTED / 2).astype(np.float32)
        for _ in range(2):
            cut = self._cut(view, self._evidence(view, least, in_hull))
            in_hull = cut.labels
        return cut

    def _cut_of(self, evidence: Sequence[Evidence], number: int) -> Cut:
        return self._cut(self.views[number], evidence[number])

    def _evidence_of(self, cuts: Sequence[Cut], number: int) -> Evidence:
        view = self.views[number]
        cut = cuts[number]
        return self._evidence(view, self._least_dissent(view) - cut.against / len(cuts), cut.labels)

    def _least_dissent(self, view: View) -> np.ndarray:
        return voting.least_along_rays(self.shape.dissent, self.grid, view.window.camera)

    def _pool_samples(self, evidence: Sequence[Evidence]) -> Samples:
        stroked = [v.samples(self.palette, v.strokes > 0, v.strokes < 0) for v in self.views]
        found, given = (
            np.array([colour_model.pool_histograms(side) for side in zip(*samples, strict=True)])
            for samples in ([each.samples for each in evidence], stroked)
        )
        return Samples(*found + _STROKE_SHARE * given.sum(axis=1, keepdims=True) * (given - found))

    def _cut(self, view: View, evidence: Evidence) -> Cut:
        table = colour_model.odds_table(self.palette, evidence.samples, self.overall)
        colour_odds = colour_model.look_up(table, view.indices)
        odds = colour_odds + evidence.odds + np.float32(_STROKE_ODDS) * view.strokes
        labels = tv_cut(odds, view.costs, SMOOTHNESS, _CUT_STEPS)
        certainty = np.clip(ndimage.gaussian_filter(colour_odds, 1) / _SURE_ODDS, 0, 1)
        return Cut(labels, table, (1 - labels) * certainty)

    def _first_evidence(self, view: View) -> Evidence:
        """The farther a pixel is from the seeds, the likelier it is background."""
        stereo = view.stereo_labels(self.seeds, ~self.allowed)
        marks = (~self.seeds).astype(np.float32)
        covered = voting.least_along_rays(marks, self.grid, view.window.camera) < 0.5
        away = ndimage.distance_transform_edt(~covered) / max(np.sqrt(covered.sum()), 1)
        core = ndimage.binary_erosion(covered, iterations=3 * view.margin)
        front = (stereo > 0) + _CORE_WEIGHT * (core & (stereo == 0))
        is_back = (stereo < 0) | (view.backdrop & (away > _BACKDROP_FROM))
        far = np.clip((away - _FAR_FROM) / _FAR_RAMP, 0, 1) ** 2
        odds = _STEREO_ODDS * stereo + np.clip(0.5 - 3 * away, -3, 0.5)
        samples = view.samples(self.palette, front, is_back)
        # What is only far away may still be a part of the subject, so its place is not recorded.
        likely = colour_model.local_histograms(self.palette, view.indices, far)
        samples.back[...] += _FAR_WEIGHT * likely.mean(axis=(1, 2), keepdims=True)
        return Evidence(odds.astype(np.float32), samples)

    def _evidence(self, view: View, others: np.ndarray, inside: np.ndarray) -> Evidence:
        """`others` is the least dissent along each ray, and `inside` the view's last cut."""
        stereo = view.stereo_labels(self.shape.solid, self.shape.outside)
        width = 2 * round(self.grid.spacing / view.window.camera.pixel_size(self.grid.centre)) + 1
        agreed = np.clip(1 - ndimage.maximum_filter(others, width) / (0.5 * _OUTVOTED), 0, 1)
        denied = np.clip(ndimage.minimum_filter(others, 3) / _OUTVOTED - 1, 0, 3) / 3
        odds = _STEREO_ODDS * stereo + _AGREED_ODDS * agreed + _DENIED_ODDS * denied
        front = (
            np.clip(1 - others / _OUTVOTED, 0, 1)
            * ndimage.minimum_filter(inside, 3)
            * (stereo >= 0)
        )
        beside = 0.5 * (1 - agreed) * (1 - ndimage.maximum_filter(inside, 3))
        back = np.maximum(np.clip(4 * denied, beside, 1), stereo < 0)
        return Evidence(odds, view.samples(self.palette, front, back))

    def _vote(self, cuts: Sequence[Cut]) -> Shape:
        # A stroke that removes outweighs all other views.
        ballots = [
            voting.Ballot(v.window.camera, cut.against + np.float32(len(cuts)) * (v.strokes < 0))
            for v, cut in zip(self.views, cuts, strict=True)
        ]
        dissent = voting.dissent(ballots, self.grid, self.allowed)
        parts, _ = ndimage.label(dissent < _OUTVOTED, np.ones((3, 3, 3)))
        seeded = np.bincount(parts[self.seeds], minlength=parts.max() + 1)
        seeded[0] = 0
        solid = (seeded > _LEAST_SEEDED * seeded.max())[parts]
        near = dilate3d(dilate3d(solid))
        dissent[~dilate3d(dilate3d(near))] = 1
        return Shape(dissent, solid, ~near | ~self.allowed)


def segment(
    photos: Sequence[Photo], survey: Survey, box: Box | None, progress: Progress
) -> Segmenter:
    """Run a segmenter, and once more about its result if that had too little room."""
    segmenter = Segmenter.of(photos, survey, box)
    segmenter.run(subrange(progress, 0, 0.8))
    if segmenter.is_cramped():
        found = segmenter.grid.points(np.flatnonzero(segmenter.shape.solid))
        segmenter = Segmenter.of(photos, survey, box, found)
        segmenter.run(subrange(progress, 0.8, 1))
    return segmenter
