"""Depth-image-based rendering of a whole shot: the public call."""

from collections.abc import Iterator, Sequence

from patchloom.extrapolate.choi.method import ChoiMethod
from patchloom.extrapolate.frames import DepthFrame, NewView
from patchloom.extrapolate.options import ExtrapolateOptions
from patchloom.extrapolate.pipeline import CachedBackgroundMethod
from patchloom.extrapolate.shot import Shot
from patchloom.geometry.camera import Camera
from patchloom.native.threads import thread_pool
from patchloom.progress import Progress, silent

STAGE = "Moving the camera"


def extrapolate_shot(
    frames: Sequence[DepthFrame],
    cameras: Sequence[Camera | Sequence[Camera]],
    options: ExtrapolateOptions | None = None,
    *,
    progress: Progress = silent,
) -> Iterator[NewView]:
    """Render footage with depth from other cameras, and inpaint the disocclusions.

    Parameters
    ----------
    frames : sequence of DepthFrame
        In the order of time. Only a few are held at once, so a sequence that reads each frame when
        it is asked for, as `read_shot` gives, can be of any length.
    cameras : sequence of Camera
        One for each frame, or any number for a single frame. An entry may be a list of cameras,
        such as two eyes, whose views then agree with each other.
    options : ExtrapolateOptions, optional
        The method.
    progress : callable, optional
        Called with the stage's name and the fraction done. It may raise `Cancelled`.

    Returns
    -------
    iterator of NewView
        One view for each camera, in their order. Each is computed when it is asked for.

    Examples
    --------
    >>> views = extrapolate_shot(read_shot("shot/source.json"), read_cameras("shot/target.json"))
    >>> len(list(views))
    3
    """
    shot = Shot(frames, [[c] if isinstance(c, Camera) else list(c) for c in cameras])
    method = method_for(shot, options or ExtrapolateOptions())

    def views() -> Iterator[NewView]:
        for step in range(len(shot)):
            progress(STAGE, step / len(shot))
            with thread_pool():
                made = method.views(step)
            yield from made

    return views()


def method_for(shot: Shot, options: ExtrapolateOptions) -> CachedBackgroundMethod | ChoiMethod:
    return (
        CachedBackgroundMethod(shot, options.seed) if options.method == "best" else ChoiMethod(shot)
    )
