"""Splats as a camera in their midst sees them."""

import numpy as np

from patchloom.geometry.camera import Camera
from patchloom.geometry.splats import cloud, rasterize
from patchloom.geometry.splats.projection import ELLIPSE_FLOATS, Lens, project_splats
from patchloom.imaging.image import unpremultiply
from patchloom.native.threads import parallel_for

_MARGIN = 0.08
"""Of the picture's size. Farther out, a splat's projection is no longer an ellipse."""
_THINNEST = 0.25
"""With less alpha, a view fades out."""
_BAND = 128
"""Rows that are drawn at once."""
_LARGEST = 0.1
"""In radians: a splat that looks larger is at the lens."""


def find_in_view(rows: np.ndarray, camera: Camera) -> np.ndarray:
    """Return the numbers of the splats in a camera's frustum, from near to far."""
    matrix = camera.projection.astype(np.float32)
    x, y, depth, w = np.einsum("ij,nj->in", matrix[:, :3], rows[:, cloud.PLACE]) + matrix[:, 3:]
    margin = _MARGIN * max(camera.width, camera.height) * w
    is_seen = (x > -margin) & (x < camera.width * w + margin) & (depth > 0)
    is_seen &= (y > -margin) & (y < camera.height * w + margin)
    chosen = np.flatnonzero(is_seen)
    logs = np.log(depth[chosen])
    if not camera.orthographic:
        sizes = rows[chosen, cloud.LOG_SCALES].max(axis=1)
        is_clear = sizes - logs < np.log(_LARGEST / np.linalg.norm(matrix[2, :3]))
        chosen, logs = chosen[is_clear], logs[is_clear]
    return chosen[rasterize.depth_order(logs)].astype(np.int32)


def render_place(rows: np.ndarray, camera: Camera, shows_behind: bool = False) -> np.ndarray:
    """Return premultiplied RGBA. With `shows_behind`, so does an orthographic camera."""
    if shows_behind and camera.orthographic:
        shift = np.eye(4)
        shift[:3, 3] = (camera.project(rows[:, cloud.PLACE])[1].min() - 1) * camera.pose[:3, 2]
        camera = camera.moved(shift)
    chosen = find_in_view(rows, camera)
    ellipses = np.empty((len(chosen), ELLIPSE_FLOATS), np.float32)
    depths = np.empty(len(chosen), np.float32)
    lens = Lens.of(camera)
    picture = np.empty((camera.height, camera.width, 4), np.float32)

    def project(start: int, stop: int) -> None:
        project_splats(rows, chosen[start:stop], lens, ellipses[start:stop], depths[start:stop])

    def draw(top: int, bottom: int) -> None:
        y, reach = ellipses[:, 1], ellipses[:, 3]
        own = ellipses[(y + reach > top) & (y - reach < bottom)]
        own[:, 1] -= top
        canvas = rasterize.new_canvas(camera.cropped(0, top, camera.width, bottom - top))
        rasterize.composite(
            own, np.arange(len(own), dtype=np.int32), canvas, np.empty(len(own), "f4")
        )
        picture[top:bottom] = rasterize.picture_of(canvas)

    parallel_for(project, len(chosen), 1 << 15)
    parallel_for(draw, camera.height, _BAND)
    return picture


def view_place(rows: np.ndarray, camera: Camera, shows_behind: bool = False) -> np.ndarray:
    """Return uint8 RGBA. A place is opaque, so where its splats are thin, they are made up for."""
    picture = render_place(rows, camera, shows_behind)
    return unpremultiply(picture / np.maximum(picture[..., 3:], np.float32(_THINNEST)))
