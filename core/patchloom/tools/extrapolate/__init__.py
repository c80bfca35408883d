"""New camera angles: `extrapolate`."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from patchloom.errors import InputError
from patchloom.extrapolate.options import DEPTH_KINDS, STEADYING, ExtrapolateOptions
from patchloom.formats.frames import is_movie
from patchloom.options import option
from patchloom.tools.request import (
    DerivesNames,
    Job,
    Request,
    argument,
    fps_option,
    output_argument,
)

if TYPE_CHECKING:
    import numpy as np

    from patchloom.formats.capture.frame_files import FrameFiles
    from patchloom.formats.frames.source import Timing
    from patchloom.geometry.camera import Camera

STILL_LOOP = 48
"""Frames of a still's parallax loop: two seconds."""


class HostShot(NamedTuple):
    """Footage from a host's images or renders."""

    entries: "Sequence[FrameFiles]"
    name: str = ""
    frames: range = range(1)
    """The results are named after these two. A longer loop carries the numbers on."""
    oversampling: float = 1
    depth_unit: float | None = None
    depth_range: tuple[float, float] | None = None
    depth_suffix: str = ""
    """These three are as for `detect_encoding`."""
    timing: "Timing | None" = None
    suffix: str = ".png"
    """Of the views, in place of the request's `format`."""
    move_from: "Sequence[Camera]" = ()
    """For each entry: its camera with the frame that a move's views have."""


class ShotResult(NamedTuple):
    files: list[Path]
    """The movie, or each step's first picture."""
    length: int
    depth_kind: str
    depth: "np.ndarray | None"
    """That of a host's still. It needs no file, so no OpenImageIO."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class ExtrapolateRequest(DerivesNames, ExtrapolateOptions, Request[ShotResult]):
    """Show footage with depth from other cameras, and fill what they uncover."""

    command = "extrapolate"
    label = "New Camera Angle"
    page = "camera-angles"
    typical_uses = ("shot/source.json --cameras shot/target.json -o moved",)

    capture: Path | HostShot = argument(
        "CAPTURE",
        "transforms.json with depth_file_path, or a portrait or spatial HEIC; or, with its depth "
        "given apart, a picture, a movie, a folder of numbered pictures, or a name with ####",
        is_positional=True,
    )
    output: Path = output_argument("OUT", "A folder, or a movie: .mp4, .mov or .mkv")
    depth: Path | None = argument("DEPTH", "The depth of plain pictures: a map, several or a movie")
    other_eye: Path | None = argument(
        "PICTURE", "The second picture of a stereo pair, in place of depth"
    )
    cameras: "Sequence[Path | Sequence[Camera]]" = argument(
        "CAMERAS",
        "transforms.json of the new cameras. Give it again for more views of each frame",
        is_list=True,
    )
    move: str = option(
        "none",
        "A simple move, in place of new cameras",
        choices={
            "none": "Use the new cameras",
            "stereo": "Two eyes side by side",
            "anaglyph": "Two eyes in red and cyan",
            "parallax": "A loop around the camera",
        },
    )
    amount: float = option(
        3.0, "A move's parallax from nearest to farthest, in percent of the width", low=0, high=50
    )
    frames: int = option(
        0,
        f"The length of a parallax loop; 0 for the shot's, or {STILL_LOOP} for a still",
        low=0,
        high=100_000,
    )
    depth_kind: str = option("auto", "What the depth map holds", choices=DEPTH_KINDS)
    flip_depth: bool = option(False, "Swap near and far")
    steady_depth: str = option(
        "auto", "Whether depth that wavers from frame to frame is steadied", choices=STEADYING
    )
    fps: float = fps_option()
    format: str = option(
        "png",
        "Of the views",
        choices={"png": "At the source's 8 or 16 bits", "exr": "Linear, and with its highlights"},
    )
    write_depth: bool = option(False, "Also write <name>_depth.exr")
    write_holes: bool = option(False, "Also write <name>_holes.png, white where filled")

    @property
    def suffix(self) -> str:
        return self.capture.suffix if isinstance(self.capture, HostShot) else f".{self.format}"

    def check(self) -> None:
        if bool(self.cameras) == (self.move != "none"):
            raise InputError("Give either the new cameras or a move: --cameras or --move.")
        if self.depth and self.other_eye:
            raise InputError("Give either the depth or the other eye.")
        if (self.depth or self.other_eye) and self.cameras:
            raise InputError(
                "Plain pictures have no camera to move from. "
                "Use --move, or list them in a transforms.json."
            )

    def find_unused(self) -> dict[str, str]:
        unused = {} if is_movie(self.output) else {"fps": "for a movie"}
        if self.move == "none":
            unused["amount"] = "with --move"
        if self.move != "parallax":
            unused["frames"] = "with --move parallax"
        return unused

    def run(self, job: Job) -> ShotResult:
        from patchloom.tools.extrapolate.render import render_shot

        return render_shot(self, job)
