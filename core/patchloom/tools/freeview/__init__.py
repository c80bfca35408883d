"""Free view: `carve`, `view` and `export`."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

from patchloom.errors import InputError
from patchloom.formats.frames import is_movie
from patchloom.freeview.options import CarveOptions, ExportOptions, ViewOptions
from patchloom.options import option
from patchloom.tools.request import (
    DerivesNames,
    Distributed,
    Job,
    Request,
    argument,
    fps_option,
    output_argument,
    parse_numbers,
)

if TYPE_CHECKING:
    import numpy as np

    from patchloom.formats.image.reference import ImageRef
    from patchloom.geometry.camera import Camera
    from patchloom.geometry.meshes.mesh import Part

_CAMERAS = "A camera file, such as transforms.json or a COLMAP model, or its folder"


class SerializedModel(NamedTuple):
    """A model as the bytes of its file."""

    name: str
    data: bytes


class HostPhoto(NamedTuple):
    camera: "Camera"
    picture: "ImageRef"
    depth: Path | None = None
    """A render's exact depth."""


class ImportedPhoto(NamedTuple):
    camera: "Camera"
    """One that Blender can express."""
    data: "bytes | np.ndarray"
    """A picture file, or linear, premultiplied floats."""
    suffix: str = ".png"


class CarveResult(NamedTuple):
    """A model's file, and a proxy mesh to show for it."""

    data: bytes
    photo_count: int
    points: "np.ndarray"
    faces: "np.ndarray"
    colours: "np.ndarray"
    """Linear RGBA, for each point."""
    photos: Sequence[ImportedPhoto] = ()
    """Those of a capture that was read from files."""
    had_masks: bool = True
    peak: float | None = None
    kind: str = "object"


class ExportResult(NamedTuple):
    levels: "Sequence[Part]" = ()
    """A mesh's levels of detail, without their maps."""
    maps: "Mapping[str, bytes | np.ndarray] | None" = None
    """Each as `ImportedPhoto.data`."""
    splats: "dict[str, np.ndarray] | None" = None


@dataclasses.dataclass(frozen=True, kw_only=True)
class CarveRequest(CarveOptions, Distributed, Request[CarveResult | None]):
    """Build a model of an object or a place from photos or a movie."""

    command = "carve"
    label = "Free View"
    page = "free-view"
    typical_uses = (
        "capture/transforms_train.json --resolution 96 -o model.npz",
        "alone --resolution 64 -o alone.npz",
        "room --resolution 32 --splats 3000 -o room.npz",
    )

    capture: "Path | Sequence[HostPhoto]" = argument(
        "CAPTURE", f"{_CAMERAS}; photos alone; or a movie", is_positional=True
    )
    output: Path | None = output_argument("MODEL.npz", "The model's file", is_file=True)
    mask_folder: Path | None = argument("DIR", "Masks named after the photos")
    plate: Path | None = argument("PATH", "A photo without the object, or a folder of one for each")
    strokes: Path | None = argument(
        "PATH", "A copy of a photo under its name, painted green to keep and red to remove"
    )
    box: "Sequence[float] | np.ndarray | None" = argument(
        "X Y Z X Y Z",
        "Two opposite corners of the space to reconstruct",
        parse=parse_numbers,
        role=None,
    )
    save_cameras: Path | None = argument(
        "FILE.json",
        "Also write the model's cameras, as found or corrected, to carve or view from",
        role="output",
    )
    upright: bool = option(False, "Stand a camera file's scene upright at the origin")
    workers: int = option(0, "Processes for a place's depth maps; 0 for this one", low=0, high=1024)
    painted_photos: "Mapping[int, ImageRef]" = dataclasses.field(default_factory=dict)
    """Strokes for a host's photos, by their numbers."""

    def check(self) -> None:
        if self.output and self.output.suffix.lower() != ".npz":
            raise InputError(f"{self.output}: a model's name must end in .npz.")

    def run(self, job: Job) -> CarveResult | None:
        from patchloom.tools.freeview.carve import carve_model

        return carve_model(self, job)


@dataclasses.dataclass(frozen=True, kw_only=True)
class ViewRequest(DerivesNames, ViewOptions, Request[list[Path]]):
    """Render a model from new cameras, as one RGBA PNG each or as a movie."""

    command = "view"
    label = "Render View"
    page = "free-view"
    typical_uses = ("model.npz --cameras capture/transforms_test.json -o views",)

    model: Path | SerializedModel = argument("MODEL.npz", "From carve", is_positional=True)
    cameras: "Path | Sequence[Camera]" = argument("CAMERAS", _CAMERAS, is_required=True)
    output: Path = output_argument("OUT", "A folder, or a movie: .mp4, .mov or .mkv")
    fps: float = fps_option()
    format: str = option(
        "png",
        "Of the views",
        choices={"png": "8-bit sRGB", "exr": "Linear, and with the light above 1 of EXR photos"},
    )
    oversampling: float = 1
    keeps_peak: bool = False
    """Whether a PNG has the model's peak, for a host to decode."""

    def find_unused(self) -> dict[str, str]:
        return {} if is_movie(self.output) else {"fps": "for a movie"}

    def run(self, job: Job) -> list[Path]:
        from patchloom.tools.freeview.view import render_views

        return render_views(self, job)


@dataclasses.dataclass(frozen=True, kw_only=True)
class ExportRequest(DerivesNames, ExportOptions, Request[ExportResult]):
    """Write a model as a mesh with baked maps, a volume, or Gaussian splats."""

    command = "export"
    label = "Export Model"
    page = "free-view"
    typical_uses = (
        "model.npz -o model.glb --faces 2000 --texture-size 128",
        "model.npz -o model.ply --splats 2000",
        "model.npz -o model.vdb",
    )

    model: Path | SerializedModel = argument("MODEL.npz", "From carve", is_positional=True)
    output: Path | None = output_argument(
        "FILE", "A mesh (.glb, .obj, .stl), a volume (.vdb) or splats (.ply, .spz)", is_file=True
    )
    form: Literal["MESH", "SPLATS"] = "MESH"
    """What is returned where there is no `output`."""

    def find_unused(self) -> dict[str, str]:
        suffix = self.output.suffix.lower() if self.output else f".{self.form}"
        is_splats = suffix == ".SPLATS" or self.writes_splats(suffix)
        unused = self.find_unused_for(suffix) | ({} if is_splats else {"splats": "for splats"})
        if is_splats or suffix == ".vdb":
            names = "faces", "texture_size", "light", "height", "origin", "lods"
            unused |= dict.fromkeys(names, "for a mesh")
        elif suffix == ".stl":
            unused |= dict.fromkeys(("texture_size", "light", "lods"), "for a .glb or .obj")
        return unused

    def run(self, job: Job) -> ExportResult:
        from patchloom.tools.freeview.export import export_model

        return export_model(self, job)
