"""All methods but `best` on people. Each starts from warps of the whole body."""

import functools
import itertools
from collections.abc import Callable, Hashable, Mapping, Sequence

import numpy as np

from patchloom.geometry.meshes.mesh import Mesh, interpolate_barycentric
from patchloom.imagemap.examples import MAX_DISTANCE, Example, Fit, layout_of, nearest_fits
from patchloom.imagemap.hassner.multiview import MultiViewTransfer
from patchloom.imagemap.limbs import Limbs
from patchloom.imagemap.options import PRESETS, ImageMapOptions
from patchloom.imagemap.painting.hard_surface import MOST_MISMATCH, PanelTransfer
from patchloom.imagemap.painting.painter import Appearance, Choices
from patchloom.imagemap.painting.transfer import Transfer
from patchloom.imagemap.painting.variation import Variant
from patchloom.imagemap.region_names import BODY, HEAD
from patchloom.imagemap.registration.limb_fit import LimbFit, match_limbs, refine
from patchloom.imagemap.registration.point_cloud import Shape
from patchloom.imagemap.segmentation.panels import Panels
from patchloom.native.threads import parallel_map
from patchloom.progress import Progress

_DEFAULT_NEAREST = 3
_MUCH_NEARER = 0.6
"""A limb leaves the leading example for one whose distance is less than this fraction."""
_SHARP = 0.7
"""It does not leave for one with less than this fraction of the resolution."""
_HEAD_WEIGHT = 0.2
"""Of the head's fit against the body's, when examples are ranked."""
_FEATHER_ROUNDS = 3

_Paint = Callable[[np.ndarray, np.ndarray], np.ndarray]
_MOST_CONTRAST_GAIN = 1.5
"""More would turn a plain limb's noise into markings."""


class WholeBodyPainter:
    """A `Painter`. `labels` are the regions per face, as an artist may have corrected them."""

    is_threaded = False

    def __init__(
        self,
        mesh: Mesh,
        limbs: Limbs,
        labels: np.ndarray,
        examples: Sequence[Example],
        options: ImageMapOptions,
    ) -> None:
        self._shape = Shape(mesh)
        self._limbs = limbs
        self._labels = labels
        self._options = options
        self.corners = self._shape.corners.astype(np.float32)
        default = (
            PRESETS[options.preset].examples if options.method == "hassner" else _DEFAULT_NEAREST
        )
        count = options.nearest or default
        self._known = nearest_fits(examples, self._shape, count, options.align)
        self._matches = functools.cache(lambda example: match_limbs(limbs, self._fit(example)))
        self._limb_fits = functools.cache(self._fit_limbs)
        self._panels = functools.cache(lambda: Panels(mesh, limbs.surface))
        self._by_panels = functools.cache(self._match_panels)
        best, *rest = self._known
        is_alike = [
            fit.distance <= MAX_DISTANCE or self._by_panels(fit.example) for fit in self._known
        ]
        self._fits = [best, *itertools.compress(rest, is_alike[1:])]
        by_panels = self._by_panels(best.example)
        self._is_local = (
            options.method == "best" and best.distance <= MAX_DISTANCE and not by_panels
        )
        if self._is_local and len(self._fits) > 1:
            self._fits = sorted(map(self._with_head, self._fits), key=lambda fit: fit.distance)
        misfit = by_panels.mismatch / MOST_MISMATCH if by_panels else best.distance / MAX_DISTANCE
        self.doubt = min(misfit, 1) ** 2
        self.warning: str | None = None
        if not is_alike[0]:
            hint = "" if options.align else " If it only faces another way, switch on `align`."
            self.warning = f"is unlike every example, so its texture may make no sense.{hint}"

    def look(
        self,
        key: Sequence[int],
        number: int,
        variety: float,
        choices: Choices,
        patches: Sequence[tuple[np.ndarray, Example]],
        progress: Progress,
    ) -> Appearance:
        options = self._options
        shape = self._shape
        individual = Variant(key, number, variety)
        fits = individual.order_examples(self._fits)
        if BODY in choices:
            fits = [self._fit(choices[BODY])]
        taken = [(self._labels == n, example) for n, example in choices.items() if n != BODY]
        taken += patches
        used = fits if options.method == "hassner" else fits[:1]
        borrowed = [] if BODY in choices else self._choose_borrowed_limbs(fits[0].example)
        others = [example for _, example in taken + borrowed]
        layout, constants = layout_of([fit.example for fit in used] + others)
        if options.method == "hassner":
            size = min(max(options.size // 2, 128), 512)
            seed = individual.chance.integers(2**31)
            base: _Paint = MultiViewTransfer(
                shape, fits, layout, PRESETS[options.preset], size, int(seed), progress
            )
        else:
            base = self._transfer(individual.slid(fits[0], shape), layout)
        is_even = bool(self._by_panels(fits[0].example))
        colouring = None if BODY in choices else individual.colouring(fits, shape, is_even)
        limbs = [
            (
                self._feather(faces),
                self._recolour(self._transfer(self._fit(e), layout), base, faces),
            )
            for faces, e in borrowed
        ]
        chosen = [
            (self._feather(faces), self._transfer(self._fit(e), layout)) for faces, e in taken
        ]

        def paint(faces: np.ndarray, weights: np.ndarray, batch: Hashable) -> np.ndarray:
            def blend(overlays: list[tuple[np.ndarray, _Paint]]) -> None:
                for field, overlay in overlays:
                    cover = self._limbs.at(field, faces, weights)
                    if (some := np.flatnonzero(cover)).size:
                        rows[some] += cover[some, None] * (
                            overlay(faces[some], weights[some]) - rows[some]
                        )

            rows = base(faces, weights)
            blend(limbs)
            if colouring:
                rows[:, :3] = colouring(
                    rows[:, :3], interpolate_barycentric(self.corners, faces, weights)
                )
            blend(chosen)
            return rows

        return Appearance(layout, constants, paint)

    def _fit(self, example: Example) -> Fit:
        if not any(fit.example is example for fit in self._known):
            self._known += nearest_fits([example], self._shape, 1, self._options.align)
        return next(fit for fit in self._known if fit.example is example)

    def _distance(self, example: Example, label: int) -> float:
        """Return how far the limbs of one kind are from an example, or infinity if it has none."""
        distances = [m.distance for m in self._matches(example) if m.limb.label == label]
        return float(np.mean(distances)) if distances else np.inf

    def _with_head(self, fit: Fit) -> Fit:
        """A head is small, but it is what a viewer looks at."""
        return fit._replace(
            distance=fit.distance + _HEAD_WEIGHT * min(self._distance(fit.example, HEAD), 1)
        )

    def _choose_borrowed_limbs(self, lead: Example) -> list[tuple[np.ndarray, Example]]:
        """List the kinds of limb that another example fits much better, by their faces."""
        found = []
        sharp = [
            f.example
            for f in self._fits
            if f.example.paint.resolution >= _SHARP * lead.paint.resolution
        ]
        for label in np.unique(self._labels) if self._is_local and len(self._fits) > 1 else ():
            nearest = min(sharp, key=lambda e: self._distance(e, label))
            if self._distance(nearest, label) < _MUCH_NEARER * self._distance(lead, label):
                found.append((self._labels == label, nearest))
        return found

    def _fit_limbs(self, example: Example) -> list[LimbFit]:
        found = parallel_map(
            lambda match: refine(match, self._fit(example)), self._matches(example)
        )
        return [one for one in found if one]

    def _match_panels(self, example: Example) -> PanelTransfer | None:
        """Return `None` unless the example is a hard surface, with panels like the target's."""
        if self._options.method != "best" or not example.panels.is_hard:
            return None
        transfer = PanelTransfer(self._panels(), example.panels, self._fit(example).warp.turn)
        return transfer if transfer.mismatch < MOST_MISMATCH else None

    def _transfer(self, fit: Fit, layout: Mapping[str, slice]) -> _Paint:
        if by_panels := self._by_panels(fit.example):
            return functools.partial(by_panels.read, layout)
        local = self._limb_fits(fit.example) if self._is_local else []
        return Transfer(self._shape, fit, layout, self._limbs, local)

    def _recolour(self, paint: _Paint, like: _Paint, faces: np.ndarray) -> _Paint:
        """Give a borrowed limb the mean and the contrast of the colours that it replaces."""
        where = self._limbs.surface.sample(self._limbs.surface.areas * faces, 500)
        ours, theirs = (source(*where)[:, :3] for source in (paint, like))
        gain = min(
            theirs.std(axis=0).mean() / max(ours.std(axis=0).mean(), 1e-6), _MOST_CONTRAST_GAIN
        )
        shift = theirs.mean(axis=0) - gain * ours.mean(axis=0)

        def recoloured(faces: np.ndarray, weights: np.ndarray) -> np.ndarray:
            rows = paint(faces, weights)
            rows[:, :3] = (gain * rows[:, :3] + shift).clip(0, 1)
            return rows

        return recoloured

    def _feather(self, faces: np.ndarray) -> np.ndarray:
        """Return a value per vertex: 1 on these faces, and falling to 0 within their own shell."""
        surface = self._limbs.surface
        totals = surface.to_vertices(surface.areas) + 1e-30
        inside = surface.to_vertices(surface.areas * faces) / totals
        field = inside
        for _ in range(_FEATHER_ROUNDS - 1):
            field = surface.to_vertices(surface.areas * surface.face_means(field)) / totals
        return np.clip(2 * np.maximum(field, inside) - 0.5, 0, 1)
