"""The default method: real background where any frame has it, and else one that is made up once."""

import numpy as np

from patchloom.extrapolate.clouds import EMPTY, cloud_of, draw
from patchloom.extrapolate.frames import NewView
from patchloom.extrapolate.guessing import guess
from patchloom.extrapolate.inventing import invent
from patchloom.extrapolate.layers import Layers, split
from patchloom.extrapolate.movers import HiddenParts
from patchloom.extrapolate.plates import Plate
from patchloom.extrapolate.scenery import Moment, Scenery, trimmed
from patchloom.extrapolate.shot import Shot, Source
from patchloom.extrapolate.sights import Sight, sight_of, witness_of
from patchloom.extrapolate.warping import Warp, fringed, warp

_CLOUDS = ("seen", "invented", "shown")
_EXTREMES = 6


class Best:
    def __init__(self, shot: Shot, seed: int) -> None:
        self._shot, self._seed, self._scenery = shot, seed, Scenery(shot)
        self._still: tuple[Layers, Moment] | None = None

    def views(self, step: int) -> list[NewView]:
        views = []
        if self._shot.is_still:
            source = self._shot.source(step)
            layers, moment = self._still = self._still or self._prepare_still(step, source)
        else:
            source, moment = self._scenery.advance(step)
            layers = split(source.plate, source.tolerance)
            if moment.outlook:
                self._prepare(*moment.outlook, step)
        for track, camera in enumerate(source.cameras):
            warped = warp(layers, camera)
            filled = fringed(warped, self._filled(warped, moment, step))
            views.append(self._shot.view(step, track, filled, warped.unseen))
        return views

    def state(self) -> dict[str, np.ndarray]:
        return {name: getattr(self._scenery, name) for name in _CLOUDS}

    def restore(self, state: dict[str, np.ndarray]) -> None:
        for name in _CLOUDS:
            setattr(self._scenery, name, state[name])

    def _prepare(self, later: int, sight: Sight, step: int) -> None:
        """Fill a much later frame first, so that holes are made up whole, not sliver by sliver."""
        layers = split(sight.plate, sight.witness.tolerance)
        moment = Moment(sight, sight.moving, HiddenParts(self._scenery.shown, EMPTY))
        for camera in self._shot.source(later, (sight.plate, sight.witness.tolerance)).cameras:
            self._filled(warp(layers, camera), moment, step)

    def _prepare_still(self, step: int, source: Source) -> tuple[Layers, Moment]:
        """As `_prepare`, with the outermost views."""
        layers = split(source.plate, source.tolerance)
        sight = sight_of(source.plate, witness_of(source.plate, source.tolerance), [])
        moment = Moment(sight, sight.moving)
        cameras = [c for s in range(len(self._shot)) for c in self._shot.source(s).cameras]
        if step == 0 and len(cameras) > 1:
            places = np.array([camera.position for camera in cameras])
            apart = np.linalg.norm(places - source.plate.camera.position, axis=1)
            for _ in range(min(_EXTREMES, len(cameras))):
                chosen = int(apart.argmax())
                self._filled(warp(layers, cameras[chosen]), moment, step)
                apart = np.minimum(apart, np.linalg.norm(places - places[chosen], axis=1))
        return layers, moment

    def _filled(self, warped: Warp, moment: Moment, step: int) -> Plate:
        scenery, witness = self._scenery, moment.sight.witness
        plate = Plate(warped.plate.camera, warped.plate.colours.copy(), warped.plate.near.copy())
        _lay(scenery.seen, plate, warped, moment.sight)
        _lay(scenery.invented, plate, warped, moment.sight, holes_only=True)
        followed = _lay(moment.movers.present, plate, warped, moment.sight)
        missing = np.isneginf(plate.near)

        # Scenery must not show where a thing that moves goes on behind another.
        moving = moment.sight.moving.take(warped.origin) & ~warped.holes
        restless = moving | (moment.passing.take(warped.origin) & ~warped.holes)
        if restless.any():
            doubted = warped.holes & ~missing
            doubted.flat[followed] = False
            doubted.flat[
                draw(
                    moment.movers.absent, plate.camera, warped.holes, warped.tolerance, moment.sight
                ).pixels
            ] = False
            first = guess(
                warped.plate, warped.holes, warped.tolerance, witness, (doubted, restless)
            )
            covered = first.near > plate.near.flat[first.pixels] + 4 * warped.tolerance
            missing.flat[first.pixels[covered & restless.flat[first.rim]]] = True

        if missing.any():
            guessed = guess(plate, missing, warped.tolerance, witness)
            invent(plate, guessed, self._seed)
            missing.flat[guessed.pixels[moving.flat[guessed.rim]]] = False
            invented = np.concatenate([scenery.invented, cloud_of(plate, missing, step)])
            scenery.invented = trimmed(invented, step, 2 * max(missing.size, witness.nearest.size))
        return plate


def _lay(
    cloud: np.ndarray, plate: Plate, warped: Warp, source: Sight, holes_only: bool = False
) -> np.ndarray:
    """Draw a cloud into a plate where it is clearly in front, and return those pixels."""
    pixels, colours, near = draw(cloud, plate.camera, warped.holes, warped.tolerance, source)
    lead = np.where(warped.holes.flat[pixels], 2, 1e30 if holes_only else 4) * warped.tolerance
    won = near > plate.near.flat[pixels] + lead
    plate.colours.reshape(-1, 4)[pixels[won]], plate.near.flat[pixels[won]] = (
        colours[won],
        near[won],
    )
    return pixels[won]
