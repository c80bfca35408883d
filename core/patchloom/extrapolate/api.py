"""Depth-image-based rendering of a whole shot: the public call."""

from collections.abc import Iterator, Sequence

from patchloom.extrapolate.choi.method import ChoiMethod
from patchloom.extrapolate.frames import DepthFrame, NewView
from patchloom.extrapolate.options import ExtrapolateOptions
from patchloom.extrapolate.pipeline import CachedBackgroundMethod
from patchloom.extrapolate.shot import Shot
from patchloom.geometry.camera import Camera
from patchloom.progress import Progress, silent

STAGE = "Moving the camera"


def extrapolate_shot(
    frames: Sequence[DepthFrame],
    cameras: Sequence[Camera | Sequence[Camera]],
    options: ExtrapolateOptions | None = None,
    *,
    progress: Progress = silent,
) -> Iterator[NewView]:
    """Yield a shot from other cameras, one view for each camera, in their order.

    Parameters
    ----------
    frames
        In the order of time. Only a few are held at once, so a sequence that reads each frame when
        it is asked for, as `read_shot` gives, can be of any length.
    cameras
        One for each frame, or any number for a single frame. An entry may be a list of cameras,
        such as two eyes, whose views then agree with each other.
    """
    shot = Shot(frames, [[c] if isinstance(c, Camera) else list(c) for c in cameras])
    method = method_for(shot, options or ExtrapolateOptions())

    def views() -> Iterator[NewView]:
        for step in range(len(shot)):
            progress(STAGE, step / len(shot))
            yield from method.views(step)

    return views()


def method_for(shot: Shot, options: ExtrapolateOptions) -> CachedBackgroundMethod | ChoiMethod:
    return (
        CachedBackgroundMethod(shot, options.seed) if options.method == "best" else ChoiMethod(shot)
    )
