"""Video: `stylize` and `remove`."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from patchloom.errors import InputError
from patchloom.formats.frames import is_movie
from patchloom.options import option
from patchloom.tools.request import (
    DerivesNames,
    Distributed,
    Job,
    Request,
    argument,
    fps_option,
    output_argument,
)
from patchloom.video.options import RemoveOptions, StylizeOptions

Footage = Path | Sequence[Path]
"""A host may list the frames' files itself."""
_MOST_WEIGHT = 100


class VideoResult(NamedTuple):
    files: list[Path]
    """The movie, or each frame's picture."""
    neediest: int
    """The frame that most needs another key, or 0."""


def _parse_frame(word: str) -> int:
    if not (word.isascii() and word.isdigit()):
        raise ValueError("give a frame's number, counted from 1")
    return int(word)


def _parse_numbered(frame: str, picture: str) -> tuple[int, Path]:
    return _parse_frame(frame), Path(picture)


def _parse_guide(footage: str, weight: str) -> tuple[Path, float]:
    if not 0 < float(weight) <= _MOST_WEIGHT:
        raise ValueError(f"give a weight above 0, and up to {_MOST_WEIGHT}")
    return Path(footage), float(weight)


@dataclasses.dataclass(frozen=True, kw_only=True)
class VideoRequest(DerivesNames, Distributed, Request[VideoResult]):
    page = "video"

    footage: Footage = argument(
        "FOOTAGE", "A movie, a folder of numbered pictures, or a name with ####", is_positional=True
    )
    output: Path = output_argument("OUT", "A folder, or a movie: .mp4, .mov or .mkv")
    frames: tuple[int, int] | None = argument(
        "FIRST LAST",
        "Write only these frames",
        parse=lambda first, last: (_parse_frame(first), _parse_frame(last)),
        role=None,
    )
    fps: float = fps_option()
    workers: int = option(
        0, "Processes that share the shots; 0 for this one alone", low=0, high=1024
    )

    def find_unused(self) -> dict[str, str]:
        return {} if is_movie(self.output) else {"fps": "for a movie"}


@dataclasses.dataclass(frozen=True, kw_only=True)
class StylizeRequest(StylizeOptions, VideoRequest):
    """Carry painted frames through a shot."""

    command = "stylize"
    label = "Stylize"
    typical_uses = ("clip --key 1 painted.png -o painted",)

    key: Sequence[tuple[int, Path]] = argument(
        "FRAME PICTURE",
        "A frame's number, counted from 1, and its painted picture",
        parse=_parse_numbered,
        is_list=True,
        is_required=True,
    )
    mask: Footage | None = argument("MASKS", "White where the paint goes: footage, or one picture")
    guide: Sequence[tuple[Path, float]] = argument(
        "FOOTAGE WEIGHT",
        "Further footage that tells surfaces apart, and its weight against the colours'",
        parse=_parse_guide,
        is_list=True,
    )

    def check(self) -> None:
        if not self.key:
            raise InputError("Give a key: a frame's number and its painted picture.")

    def run(self, job: Job) -> VideoResult:
        from patchloom.tools.video.stylize import stylize

        return stylize(self, job)


@dataclasses.dataclass(frozen=True, kw_only=True)
class RemoveRequest(RemoveOptions, VideoRequest):
    """Remove a masked thing from a shot."""

    command = "remove"
    label = "Remove Object"
    typical_uses = ("clip --mask thing.png --track 1 -o clean",)

    mask: Footage = argument(
        "MASKS", "White on the thing: footage, or one picture", is_required=True
    )
    plate: Sequence[tuple[int, Path]] = argument(
        "FRAME PICTURE",
        "A frame's number, and that frame with the thing painted out",
        parse=_parse_numbered,
        is_list=True,
    )
    track: int = option(
        0,
        "The frame that the mask was drawn on, to follow it from; 0 for none",
        low=0,
        high=1_000_000,
    )

    def run(self, job: Job) -> VideoResult:
        from patchloom.tools.video.remove import remove

        return remove(self, job)
