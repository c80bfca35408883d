"""What a picture's file says of its colour space."""

import struct
from collections.abc import Mapping
from typing import Any, NamedTuple

from patchloom.imaging.colour_spaces import REC_709, Chromaticities

PNG_CHUNKS = "png_colour_chunks"
"""A key that `open_image` adds to Pillow's `info`."""
_PNG_UNIT = 100_000
_SRGB_GAMMAS = (0.44, 0.47)
"""Programs write a gamma of about 1 / 2.2 for sRGB."""
_HOLD_ICC = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")


class ColourTags(NamedTuple):
    """Without any, a picture is sRGB, or linear Rec. 709 if it has floats."""

    icc: bytes | None = None
    cicp: tuple[int, int] | None = None
    """The primaries and the transfer curve, by their codes in ITU-T H.273."""
    chromaticities: Chromaticities | None = None
    gamma: float | None = None
    """The power that makes a PNG's values linear."""
    interop_id: str | None = None
    """An EXR's `colorInteropID`."""
    png_chunks: tuple[tuple[bytes, bytes], ...] = ()
    """A PNG's own chunks for these, but for its ICC profile."""

    def fit(self, suffix: str) -> bool:
        """Tell whether a file of this format can state all that they say."""
        if self.png_chunks and (suffix == ".png" or self.cicp or not self.icc):
            return suffix == ".png"
        if self.icc:
            return self.icc[16:20] == b"RGB " and suffix in _HOLD_ICC
        return not self.cicp and suffix == ".exr"


NO_TAGS = ColourTags()


def tags_from_pillow(info: Mapping[Any, Any]) -> ColourTags:
    chunks = info.get(PNG_CHUNKS, {})
    tags = ColourTags(icc=info.get("icc_profile") or None, png_chunks=tuple(chunks.items()))
    if len(cicp := chunks.get(b"cICP", b"")) >= 2:
        return tags._replace(cicp=(cicp[0], cicp[1]))
    if tags.icc or b"sRGB" in chunks:
        return tags
    if codes := info.get("nclx_profile"):
        return tags._replace(cicp=(codes["color_primaries"], codes["transfer_characteristics"]))
    if len(chunks.get(b"cHRM", b"")) == 32:
        white_x, white_y, *primaries = (
            n / _PNG_UNIT for n in struct.unpack(">8I", chunks[b"cHRM"])
        )
        tags = tags._replace(chromaticities=(*primaries, white_x, white_y))
    if (gamma := info.get("gamma")) and not _SRGB_GAMMAS[0] < gamma < _SRGB_GAMMAS[1]:
        tags = tags._replace(gamma=1 / gamma, chromaticities=tags.chromaticities or REC_709)
    return tags


def tags_from_oiio(spec: Any) -> ColourTags:
    # In OpenImageIO 3.0.6, asking an attribute itself for a profile's bytes crashes.
    profile = spec.getattribute("ICCProfile")
    return ColourTags(
        icc=None if profile is None else bytes(profile),
        chromaticities=spec.getattribute("chromaticities"),
        interop_id=spec.getattribute("colorInteropID"),
    )
