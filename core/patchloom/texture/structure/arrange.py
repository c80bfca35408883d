"""Making the sources fit the output: a straight lattice of whole periods, or a trim's rows."""

import math
import warnings

import numpy as np

from patchloom.errors import InputError, InputWarning
from patchloom.imaging.poisson import Wrap
from patchloom.texture.maps import matching_features
from patchloom.texture.options import TextureOptions
from patchloom.texture.prepare.sources import SourcePicture, with_orientations
from patchloom.texture.prepare.warp import Size
from patchloom.texture.structure.lattice import Lattice, find_lattice, find_period
from patchloom.texture.structure.periods import (
    relative_phases,
    straightening_warp,
    whole_periods,
)
from patchloom.texture.structure.placement import Placement, Trim

_TRIM_TOLERANCE = 0.01
"""In heights of the example: how far a block may leave its rows, if rows explain all its colour."""
_CLEAR_PATTERN = 0.25
_IN_STEP = 0.04
"""`seamless` leaves the middle alone if the lattice is weaker, or off by fewer periods."""
_LEAST_TRIM = 0.05
"""The share of the variance that rows must explain for the example to count as a trim."""


def arrange(
    sources: list[SourcePicture], size: Size, wrap: Wrap, options: TextureOptions, is_strict: bool
) -> tuple[list[SourcePicture], Placement]:
    """Return the sources with their mirrored and turned copies, and where their blocks may go.

    A pattern that is larger than the tile is refused if `is_strict`, and else gets a warning.
    """
    first = sources[0]
    style = _style(first)
    trim_axis = wrap.index(False) if sum(wrap) == 1 else None
    keeps_rows = trim_axis is not None and first.allowed.shape[trim_axis] == size[1 - trim_axis]
    lattice = None
    if len(sources) == 1 and not options.ignore_lattice:
        if keeps_rows:
            lattice = find_period(style, first.allowed, wrap.index(True))
        else:
            lattice = find_lattice(style, first.allowed)
    if lattice and options.seamless and not _needs_stretch(lattice, size, wrap):
        lattice = None
    frequencies = lattice and _fit_to_tile(lattice, size, wrap, is_strict)
    if lattice is None and options.scale > 1 and any(wrap):
        _check_elements_fit(style, size, wrap)
    placement = Placement()
    if trim_axis is not None and (keeps_rows or frequencies is None):
        placement = _trim(style, trim_axis, size[1 - trim_axis])
    turns = options.turn and placement.trim is None
    if lattice is None or frequencies is None:
        return with_orientations(sources, options.mirror, turns), placement

    warp = straightening_warp(lattice, frequencies, size if options.seamless else None)
    if warp and options.seamless:
        message = (
            "The whole picture was stretched a little, so that its pattern tiles. "
            "To change only the band, set ignore_lattice."
        )
        warnings.warn(message, InputWarning, stacklevel=4)
    sources = with_orientations([first.then(warp) if warp else first], options.mirror, turns)
    phases = relative_phases(list(map(_style, sources)), [s.allowed for s in sources], frequencies)
    kept = [
        (source, phase) for source, phase in zip(sources, phases, strict=True) if phase is not None
    ]
    placement = placement._replace(frequencies=frequencies, phases=np.array([p for _, p in kept]))
    return [source for source, _ in kept], placement


def _needs_stretch(lattice: Lattice, size: Size, wrap: Wrap) -> bool:
    """Whether a clear pattern is out of step between the edges that `seamless` is to join."""
    gaps = []
    for axis in np.flatnonzero(wrap[::-1]):
        starts = np.outer(np.linspace(0, 1, 5), np.eye(2)[1 - axis]) * size
        way = np.eye(2)[axis] * size
        way = way - lattice.displacement(starts + way) + lattice.displacement(starts)
        phases = way @ lattice.frequencies.T
        gaps.append(np.abs(phases - np.rint(phases[2])).max())
    return lattice.strength > _CLEAR_PATTERN and max(gaps) > _IN_STEP


def _style(source: SourcePicture) -> np.ndarray:
    return matching_features([source.pixels])[0]


def _fit_to_tile(lattice: Lattice, size: Size, wrap: Wrap, is_strict: bool) -> np.ndarray | None:
    frequencies = whole_periods(lattice.frequencies, size, wrap)
    if frequencies is None:
        period = np.linalg.norm(np.linalg.pinv(lattice.frequencies), axis=0).max()
        message = (
            f"The pattern repeats every {period:.0f} pixels, and so does not fit a tile of "
            f"{size[0]}×{size[1]}. Make the tile larger, or lower the scale."
        )
        if is_strict:
            raise InputError(message)
        warnings.warn(message, InputWarning, stacklevel=5)
    return frequencies


def _check_elements_fit(style: np.ndarray, size: Size, wrap: Wrap) -> None:
    """Judge an irregular pattern's elements by the wavelength of a sine that is as steep."""
    grey = style.mean(axis=2)
    grey = grey - grey.mean()
    for axis in np.flatnonzero(wrap):
        slope = np.abs(np.diff(grey, axis=axis)).mean()
        if slope and (span := 2 * np.pi * np.abs(grey).mean() / slope) > 2 * size[1 - axis]:
            raise InputError(
                f"At this scale the pattern's features are about {span / 2:.0f} pixels wide, and "
                f"so larger than a tile of {size[0]}×{size[1]}. Make it larger, or lower the scale."
            )


def _trim(style: np.ndarray, axis: int, length: int) -> Placement:
    """Hold blocks to their rows, the more firmly the more the rows differ from each other."""
    profile = style.mean(axis=1 - axis)
    share = profile.var(axis=0).sum() / max(style.var(axis=(0, 1)).sum(), 1e-12)
    if share < _LEAST_TRIM:
        return Placement()
    tolerance = _TRIM_TOLERANCE * len(profile) / math.sqrt(share)
    if length != len(profile):
        tolerance *= 10  # Rows must be repeated or left out, which the matching decides best.
    return Placement(trim=Trim(axis, len(profile), length, tolerance))
