"""Telling which sides of an object no photo covers."""

import math
import warnings

import numpy as np

from patchloom.errors import InputWarning
from patchloom.freeview.model import Model
from patchloom.freeview.surface.bounds import find_up
from patchloom.geometry.camera import fibonacci_sphere

_WIDEST_GAP = math.cos(math.radians(65))
"""A side that every camera sees more obliquely gets neither shape nor a sharp texture."""
_DIRECTIONS = 400
_FROM_ABOVE = math.sin(math.radians(60))
_OPPOSITE = math.radians(135)
_BELOW = math.radians(30)


def warn_of_uncovered_sides(model: Model) -> None:
    """The underside is not asked for, nor anything of a place."""
    if model.splats:
        return
    up = find_up(model)
    eyes = np.array(
        [-photo.camera.direction_to(model.volume.grid.centre) for photo in model.photos]
    )
    directions = fibonacci_sphere(_DIRECTIONS)
    directions = directions[directions @ up > 0]
    nearest = (directions @ eyes.T).max(axis=1)
    gaps = []
    is_high = directions @ up > _FROM_ABOVE
    if nearest[is_high].min() < _WIDEST_GAP:
        gaps.append("from above")
    is_level = directions @ up < 1 - _FROM_ABOVE
    if nearest[is_level].min() < _WIDEST_GAP:
        side = directions[is_level][nearest[is_level].argmin()]
        number = int((eyes @ side).argmax())
        turn = math.atan2(np.cross(eyes[number], side) @ up, eyes[number] @ side)
        way = f"{abs(math.degrees(turn)):.0f}° to the {'right' if turn > 0 else 'left'} of"
        way = "opposite" if abs(turn) > _OPPOSITE else way
        way = "lower than" if abs(turn) < _BELOW else way
        gaps.append(f"from {way} {model.photos[number].camera.name}")
    if gaps:
        places = ", and ".join(gaps)
        message = f"No photo covers a side of the object, so it is a guess. Take more {places}."
        warnings.warn(message, InputWarning, stacklevel=3)
