"""What one example gives one region of a figure, texel by texel, before any change of colour."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from patchloom.geometry.meshes.mesh import interpolate_barycentric
from patchloom.geometry.meshes.topology import smoothstep
from patchloom.imagemap.people.analysis.charts import over_jaw
from patchloom.imagemap.people.analysis.cylinders import curve_at, dilate_curve, smooth_curve
from patchloom.imagemap.people.analysis.skeleton import WRIST_X
from patchloom.imagemap.people.colours import SKIN_DISTANCE, colour_distance
from patchloom.imagemap.people.transfer.face_fit import to_head
from patchloom.imagemap.people.transfer.garment_mapping import neck_offsets
from patchloom.imagemap.people.transfer.hair import above_hairline, painted_hair
from patchloom.imagemap.people.transfer.person import Person, SourceFaces
from patchloom.imagemap.people.transfer.region_fit import FACING_PENALTY, RegionFits
from patchloom.imagemap.region_names import ARMS, EYES, FACE, HANDS, LEGS, TEETH, TOP

DEEPEST_NECKLINE = 0.22
_FACE_PENALTY = 0.004**2
"""As `FACING_PENALTY`, for lips and eyelids."""


class Layer(NamedTuple):
    """Values per texel.

    Attributes
    ----------
    rows
        The channels of all maps.
    strength
        On skin: how much of `rows` shows, over the plain skin tone.
    cover
        On a head: the fraction of painted hair. On a top: 0 inside the example's neckline.
    places
        On a head: where it was read, in the coordinates of the example's. Elsewhere it is empty.
    """

    rows: np.ndarray
    strength: np.ndarray
    cover: np.ndarray
    places: np.ndarray


def prepare_layer(fits: RegionFits, label: int, person: Person) -> SourceFaces:
    """Make the fit that a layer needs, and return the example's faces that it is read from."""
    fits.mapping(label, person)
    _ = person.frames
    wanted: tuple[int, ...] = (ARMS,) if label == HANDS else (label,)
    if label == FACE and fits.head.eyes is None:
        wanted = FACE, EYES
    source = person.source(*wanted) or person.source(FACE)
    assert source  # Every figure has a face.
    return source


def read_layer(
    fits: RegionFits,
    label: int,
    person: Person,
    faces: np.ndarray,
    points: np.ndarray,
    layout: Mapping[str, slice],
) -> Layer:
    """Read a region at `points` on `faces` of the figure."""
    figure = fits.figure
    source = prepare_layer(fits, label, person)
    mapped = fits.mapping(label, person)(points)
    penalty = _FACE_PENALTY if label in (FACE, HANDS, TEETH) else FACING_PENALTY
    found = source.nearest(mapped, penalty * figure.normals.take(faces, 0))
    rows = person.paint.read(*found, layout, person.frames)
    colours = rows[:, :3]
    strength, cover = np.ones((2, len(rows)), np.float32)
    places = np.empty((0, 3), np.float32)
    if label == FACE:
        there = interpolate_barycentric(person.figure.corners, *found)
        places = to_head(person.figure, there)
        cover[:] = 0
        if person.scalp:
            height = above_hairline(places, person.head)
            cover = painted_hair(colours, height, person.tone, person.scalp.colour)
        strength = _neck_fade(fits, person, points, there, colours)
    elif label in (HANDS, ARMS, LEGS):
        strength = _limb_fade(
            label, person, points, interpolate_barycentric(person.figure.corners, *found)
        )
        distances = colour_distance(colours, person.tone)
        strength *= smoothstep(1.8 * SKIN_DISTANCE, 1.2 * SKIN_DISTANCE, distances)
    elif label in person.fabrics:
        _cover_skin(colours, label, person)
        if label == TOP:
            cover = cover_neckline(fits, person, points)
    return Layer(rows, strength.astype(np.float32), cover.astype(np.float32), places)


def _neck_fade(
    fits: RegionFits, person: Person, points: np.ndarray, there: np.ndarray, colours: np.ndarray
) -> np.ndarray:
    """Fade out toward the example's collar, and on the chest, beyond the head's fit."""
    strength = np.ones(len(points), np.float32)
    height = over_jaw(there, person.figure.charts.neck)
    low = np.flatnonzero(height < 0.008)
    clear = smoothstep(-0.003, -0.012, person.beyond("neck", there[low]))
    clear *= smoothstep(
        1.3 * SKIN_DISTANCE, 0.8 * SKIN_DISTANCE, colour_distance(colours[low], person.tone)
    )
    strength[low] = 1 - smoothstep(0.008, 0, height[low]) * (1 - clear)
    below = smoothstep(-0.005, -0.03, over_jaw(points, fits.figure.charts.neck))
    return strength * (1 - below)


def _limb_fade(label: int, person: Person, points: np.ndarray, there: np.ndarray) -> np.ndarray:
    """Fade out toward the example's hems, and at the wrist, where arms and hands meet."""
    if label == LEGS:
        if "shoe" not in person.curves:
            return np.zeros(len(points))
        below_hem = smoothstep(0.005, 0.04, person.beyond("trousers", there))
        return below_hem * smoothstep(-0.004, -0.03, person.beyond("shoe", there))
    past_wrist = np.abs(points[:, 0]) - WRIST_X
    if label == HANDS:
        return smoothstep(0.002, 0.012, person.beyond("sleeve", there)) * smoothstep(
            0, 0.02, past_wrist
        )
    return smoothstep(0.005, 0.04, person.beyond("sleeve", there)) * smoothstep(
        0, -0.03, past_wrist
    )


def _cover_skin(colours: np.ndarray, label: int, person: Person) -> None:
    """Paint over skin that shows through a garment, such as an instep, in place."""
    if not person.has_skin_colour(label):
        distances = colour_distance(colours, person.tone)
        bare = smoothstep(1.15 * SKIN_DISTANCE, 0.85 * SKIN_DISTANCE, distances)
        colours += bare[:, None] * (person.fabrics[label].astype(np.float32) - colours)


def cover_neckline(fits: RegionFits, person: Person | None, points: np.ndarray) -> np.ndarray:
    """Return 0 inside a painted neckline, and else 1. It is an example's, or else a crew neck."""
    figure = fits.figure
    cover = np.ones(len(points), np.float32)
    if figure.borders["neck"].is_modelled:
        return cover
    near = np.flatnonzero(figure.charts.neck.along(points) < DEEPEST_NECKLINE)
    shifted = points[near] + (neck_offsets(points[near], figure, person) if person else 0)
    neck = (person.figure if person else figure).charts.neck
    curve = smooth_curve(dilate_curve((person or figure).curves["neck"]))
    clearance = np.minimum(
        neck.along(shifted) - curve_at(curve, neck.polar(shifted)[0]),
        -over_jaw(points[near], figure.charts.neck),
    )
    cover[near] = smoothstep(-0.0005, 0.0005, clearance)
    return cover
