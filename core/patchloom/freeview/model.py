"""What goes into carving, and what comes out."""

import dataclasses
from typing import NamedTuple

import numpy as np

from patchloom.errors import InputError
from patchloom.geometry.camera import Camera
from patchloom.geometry.splats.cloud import Splats
from patchloom.geometry.voxels.volume import Volume
from patchloom.imaging.highlights import MAX_PEAK


@dataclasses.dataclass(frozen=True, eq=False)
class Photo:
    """A picture and the camera that took it.

    Attributes
    ----------
    pixels
        `(height, width, 4)` uint8: sRGB, top row first, with the object's mask as straight alpha.
        Where there is no mask, alpha is 255 everywhere.
    full_size
        The width and height that it was taken at, if it has been scaled down since.
    strokes
        Corrections for `masks="subject"`, as a 2D array of any size that spans the picture: 1 on
        what is to be kept, -1 on what is not, and 0 elsewhere.
    peak
        For a photo of linear light, as an EXR file holds: the light that 255 stands for. Above 1,
        `pixels` have their highlights compressed, as the manual's model format says.
    depth
        Exact distances along the camera's axis, as a renderer gives them, in a 2D array of any
        size that spans the picture. Zero and infinity are unknown. `carve` then finds every hollow.

    Examples
    --------
    >>> camera = Camera(width=64, height=48, focal=(50, 50), centre=(32, 24), pose=np.eye(4))
    >>> int(Photo(camera, np.full((48, 64, 4), 255, np.uint8)).mask.sum())
    3072
    """

    camera: Camera
    pixels: np.ndarray
    full_size: tuple[int, int] | None = None
    strokes: np.ndarray | None = None
    peak: float | None = None
    depth: np.ndarray | None = None

    def __post_init__(self) -> None:
        shape = (self.camera.height, self.camera.width, 4)
        if self.pixels.shape != shape or self.pixels.dtype != np.uint8:
            raise InputError(
                f"{self.camera.name}: the pixels are {self.pixels.dtype} of shape "
                f"{self.pixels.shape}; this camera needs uint8 RGBA of shape {shape}."
            )
        for name, values in (("strokes", self.strokes), ("depth", self.depth)):
            if values is not None and np.ndim(values) != 2:
                raise InputError(f"{self.camera.name}: the {name} must be a 2D array.")
        if self.peak is not None and not 1 <= self.peak <= MAX_PEAK:
            raise InputError(f"{self.camera.name}: the peak must be from 1 to {MAX_PEAK:.0f}.")

    @property
    def mask(self) -> np.ndarray:
        return self.pixels[..., 3] >= 128


class Surface(NamedTuple):
    """A mesh with points about a voxel apart. An object's is closed and manifold."""

    points: np.ndarray
    faces: np.ndarray
    """Triangles, anticlockwise from outside."""


@dataclasses.dataclass(frozen=True, eq=False)
class Model:
    """All that `view` needs. Get one from `carve` or `load_model`.

    `photos` (without lens distortion), `method` and `kind`, which is `object` or `place`, are
    public. The other attributes may change.

    Examples
    --------
    >>> model = load_model("model.npz")
    >>> model.method
    'refined'
    """

    method: str
    photos: tuple[Photo, ...]
    volume: Volume
    infills: tuple[Photo, ...] = ()
    """Synthesised pictures of what no photo sees well."""
    offset: tuple[float, ...] = (0, 0, 0)
    """What was taken out of the positions of georeferenced cameras."""

    ground: tuple[float, ...] | None = None
    """The plane that the subject was found on: its upward unit normal, and its offset."""
    surface: Surface | None = None
    """Kept once it has been found."""
    splats: Splats | None = None
    """A place's. Its views are of these, and its `volume` is only a coarse copy."""

    @property
    def kind(self) -> str:
        return "object" if self.splats is None else "place"

    @property
    def peak(self) -> float | None:
        """That of all photos, and of every colour in the model."""
        return self.photos[0].peak
