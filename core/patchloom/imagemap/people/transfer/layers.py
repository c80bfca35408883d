"""What one example gives one region of a figure, texel by texel, before any change of colour."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from patchloom.geometry.meshes.mesh import interpolate_barycentric
from patchloom.geometry.meshes.topology import smoothstep
from patchloom.imagemap.people.analysis.cylinders import curve_at, dilate_curve, smooth_curve
from patchloom.imagemap.people.analysis.segmentation import over_jaw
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
    """

    rows: np.ndarray
    strength: np.ndarray
    cover: np.ndarray


def prepare_layer(fits: RegionFits, label: int, person: Person) -> SourceFaces:
    """Make the fit that a layer needs, and return the example's faces that it is read from."""
    fits.mapping(label, person)
    _ = person.frames
    wanted: tuple[int, ...] = (ARMS,) if label == HANDS else (label,)
    if label == FACE and not fits.figure.head.eyes.any():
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
    if label == FACE:
        there = interpolate_barycentric(person.figure.corners, *found)
        cover[:] = 0
        if person.scalp:
            height = above_hairline(to_head(person.figure, there), person.head)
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
        if label == TOP and not figure.borders["neck"].is_modelled:
            cover = _neckline(fits, person, points)
    return Layer(rows, strength.astype(np.float32), cover.astype(np.float32))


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


def _neckline(fits: RegionFits, person: Person, points: np.ndarray) -> np.ndarray:
    figure = fits.figure
    cover = np.ones(len(points))
    near = np.flatnonzero(figure.charts.neck.along(points) < DEEPEST_NECKLINE)
    shifted = points[near] + neck_offsets(points[near], figure, person)
    neck = person.figure.charts.neck
    neckline = curve_at(smooth_curve(dilate_curve(person.curves["neck"])), neck.polar(shifted)[0])
    clearance = np.minimum(
        neck.along(shifted) - neckline, -over_jaw(points[near], figure.charts.neck)
    )
    cover[near] = smoothstep(-0.0005, 0.0005, clearance)
    return cover
