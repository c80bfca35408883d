"""What a photo's EXIF says of its lens and its place."""

import math
from pathlib import Path
from typing import Any

from PIL.ExifTags import GPS, IFD, Base

from patchloom.errors import InputError
from patchloom.formats.image.pillow import open_image
from patchloom.freeview.sfm.lenses import LensTags

_MILLIMETRES = {2: 25.4, 3: 10.0, 4: 1.0}
"""For each `FocalPlaneResolutionUnit`."""
_FILM_DIAGONAL = math.hypot(36, 24)
_LIKELY_FOCALS = (0.2, 15)
"""In diagonals: from a fisheye to a long telephoto lens."""


def read_lens_tags(photo: Path) -> LensTags:
    try:
        with open_image(photo) as image:
            exif = image.getexif()
            tags = dict(exif) | exif.get_ifd(IFD.Exif)
    except InputError:  # Not Pillow's to read, as an EXR.
        tags = {}
    return LensTags(
        f"{tags.get(Base.Model)} {tags.get(Base.FocalLength)}", focal_in_diagonals(tags)
    )


def focal_in_diagonals(tags: dict[int, Any]) -> float | None:
    """Return the focal length over the picture's diagonal, if the tags give a likely one."""
    try:
        if tags.get(Base.FocalLengthIn35mmFilm):
            focal = float(tags[Base.FocalLengthIn35mmFilm]) / _FILM_DIAGONAL
        else:
            density = (
                float(tags[Base.FocalPlaneXResolution])
                / _MILLIMETRES[tags.get(Base.FocalPlaneResolutionUnit, 2)]
            )
            focal = (
                float(tags[Base.FocalLength])
                * density
                / math.hypot(tags[Base.ExifImageWidth], tags[Base.ExifImageHeight])
            )
    except (KeyError, TypeError, ValueError, ZeroDivisionError):
        return None
    return focal if _LIKELY_FOCALS[0] < focal < _LIKELY_FOCALS[1] else None


def read_position(photo: Path) -> tuple[float, float, float] | None:
    """Return the longitude, the latitude and the height that a photo's GPS tags give."""
    try:
        with open_image(photo) as image:
            tags = image.getexif().get_ifd(IFD.GPSInfo)
        longitude, latitude = (
            sum(float(part) / 60**n for n, part in enumerate(tags[angle]))
            * (-1 if tags[side] in "WS" else 1)
            for angle, side in (
                (GPS.GPSLongitude, GPS.GPSLongitudeRef),
                (GPS.GPSLatitude, GPS.GPSLatitudeRef),
            )
        )
        height = float(tags.get(GPS.GPSAltitude, 0)) * (
            -1 if tags.get(GPS.GPSAltitudeRef) in (1, b"\1") else 1
        )
    except (InputError, KeyError, TypeError, ValueError, ZeroDivisionError):
        return None
    return (longitude, latitude, height) if math.isfinite(longitude + latitude + height) else None
