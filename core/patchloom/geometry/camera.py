"""The one camera type."""

import dataclasses
from functools import cached_property

import numpy as np

from patchloom.errors import InputError
from patchloom.limits import MAX_SIDE

NO_DISTORTION = (0.0, 0.0, 0.0, 0.0, 0.0)


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Camera:
    """A pinhole or orthographic camera that looks along its +Z, with +X right and +Y down.

    Attributes
    ----------
    width, height
        The picture's size in pixels.
    focal
        `(fx, fy)` in pixels; for an orthographic camera, in pixels per unit of length.
    centre
        The principal point, in pixels from the picture's top left corner.
    pose
        The 4×4 matrix from camera to world. Any invertible affine matrix will do.
    distortion
        OpenCV's `(k1, k2, p1, p2, k3)`, which `(k4, k5, k6)` may follow. The methods below describe
        the ideal lens without it; `geometry.lens` moves pictures between the two.
    name
        What messages and output files call this camera.

    Examples
    --------
    >>> camera = Camera(width=640, height=480, focal=(500, 500), centre=(320, 240), pose=np.eye(4))
    >>> pixel, depth = camera.project(np.array([0.2, 0.0, 2.0]))
    >>> pixel.tolist(), float(depth)
    ([370.0, 240.0], 2.0)
    """

    width: int
    height: int
    focal: tuple[float, float]
    centre: tuple[float, float]
    pose: np.ndarray
    orthographic: bool = False
    distortion: tuple[float, ...] = NO_DISTORTION
    name: str = "camera"

    def __post_init__(self) -> None:
        pose = np.array(self.pose, dtype=np.float64)
        object.__setattr__(self, "pose", pose)
        if not (0 < self.width <= MAX_SIDE and 0 < self.height <= MAX_SIDE):
            raise InputError(
                f"{self.name}: the size is {self.width}×{self.height}; "
                f"each side must be 1 to {MAX_SIDE} pixels."
            )
        if not np.isfinite([*self.focal, *self.centre, *self.distortion]).all():
            raise InputError(f"{self.name}: the lens has a value that is not a finite number.")
        if min(self.focal) <= 0:
            raise InputError(f"{self.name}: the focal length must be above zero.")
        if pose.shape != (4, 4) or not np.isfinite(pose).all():
            raise InputError(f"{self.name}: the pose must be a 4×4 matrix of finite numbers.")
        if not np.allclose(pose[3], (0, 0, 0, 1), atol=1e-4):
            raise InputError(
                f"{self.name}: the pose's last row must be 0 0 0 1. Is the matrix transposed?"
            )
        if np.linalg.matrix_rank(pose[:3, :3]) < 3:
            raise InputError(f"{self.name}: the pose has no inverse; its scale is zero on an axis.")

    @property
    def position(self) -> np.ndarray:
        return self.pose[:3, 3]

    @cached_property
    def projection(self) -> np.ndarray:
        """The 4×4 matrix from a world point to `(x w, y w, depth, w)`, for pixel `(x, y)`."""
        fx, fy = self.focal
        cx, cy = self.centre
        w = np.eye(4)[3 if self.orthographic else 2]
        lens = np.array([cx * w + (fx, 0, 0, 0), cy * w + (0, fy, 0, 0), (0, 0, 1, 0), w])
        return lens @ np.linalg.inv(self.pose)

    @cached_property
    def ray_matrix(self) -> np.ndarray:
        """The 6×3 matrix from pixel `(x, y, 1)` to its ray's origin and unnormalised direction."""
        fx, fy = self.focal
        cx, cy = self.centre
        across = self.pose[:3, :2] @ np.array([[1 / fx, 0, -cx / fx], [0, 1 / fy, -cy / fy]])
        rays = np.zeros((6, 3))
        rays[:3, 2] = self.position
        rays[3:, 2] = self.pose[:3, 2]
        rays[slice(0, 3) if self.orthographic else slice(3, 6)] += across
        return rays

    def project(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the pixel positions `(..., 2)` and depths `(...)` of world points `(..., 3)`."""
        seen = np.asarray(points) @ self.projection[:, :3].T + self.projection[:, 3]
        with np.errstate(divide="ignore", invalid="ignore"):
            return seen[..., :2] / seen[..., 3:], seen[..., 2]

    def rays(self, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the origins and unit directions `(..., 3)` for pixel positions `(..., 2)`."""
        rays = np.asarray(pixels) @ self.ray_matrix[:, :2].T + self.ray_matrix[:, 2]
        return rays[..., :3], rays[..., 3:] / np.linalg.norm(rays[..., 3:], axis=-1, keepdims=True)

    def unproject(self, depth: np.ndarray) -> np.ndarray:
        """Return the world points `(height, width, 3)` of a depth map of the picture's size."""
        pixels = np.moveaxis(np.indices(depth.shape)[::-1], 0, -1) + 0.5
        rays = pixels @ self.ray_matrix[:, :2].T + self.ray_matrix[:, 2]
        return rays[..., :3] + rays[..., 3:] * depth[..., None]

    def direction_to(self, point: np.ndarray) -> np.ndarray:
        """Return the unit direction in which this camera sees a world point."""
        toward = self.pose[:3, 2] if self.orthographic else point - self.position
        return toward / max(float(np.linalg.norm(toward)), 1e-30)

    def pixel_size(self, point: np.ndarray) -> float:
        """Return the width in the world of a pixel that is as far away as `point`."""
        reach = self.pose[:3, 0] if self.orthographic else point - self.position
        return float(np.linalg.norm(reach) / np.sqrt(self.focal[0] * self.focal[1]))

    def resized(self, width: int, height: int) -> "Camera":
        """Return the camera that shows the same frame with another number of pixels."""
        x, y = width / self.width, height / self.height
        return dataclasses.replace(
            self,
            width=width,
            height=height,
            focal=(self.focal[0] * x, self.focal[1] * y),
            centre=(self.centre[0] * x, self.centre[1] * y),
        )

    def scaled(self, factor: float) -> "Camera":
        """Return the same view with `factor` times the width and height."""
        return self.resized(*(max(round(side * factor), 1) for side in (self.width, self.height)))

    def fingerprint(self) -> tuple[object, ...]:
        """Return what decides its picture, as plain values."""
        return self.width, self.height, self.projection.round(9).tolist(), self.distortion

    def at_most(self, pixels: float) -> "Camera":
        """Return this camera, or a smaller one if it has more than so many pixels."""
        scale = (pixels / (self.width * self.height)) ** 0.5
        if scale >= 1:
            return self
        return self.resized(*(max(round(side * scale), 2) for side in (self.width, self.height)))

    def cropped(self, left: int, top: int, width: int, height: int) -> "Camera":
        """Return the camera of a window of the picture, which may reach beyond the frame."""
        centre = (self.centre[0] - left, self.centre[1] - top)
        return dataclasses.replace(self, width=width, height=height, centre=centre)

    def moved(self, matrix: np.ndarray) -> "Camera":
        """Return this camera after the world has been transformed by a 4×4 matrix."""
        return dataclasses.replace(self, pose=matrix @ self.pose)


def look_at(position: np.ndarray, target: np.ndarray, up: np.ndarray) -> np.ndarray:
    """Return the pose at `position` that faces `target`, with `up` toward the picture's top."""
    forward = np.subtract(target, position, dtype=np.float64)
    forward /= np.linalg.norm(forward)
    right = np.cross(forward, up)
    if np.linalg.norm(right) < 1e-6:
        right = np.cross(forward, np.eye(3)[np.abs(forward).argmin()])
    right /= np.linalg.norm(right)
    pose = np.eye(4)
    pose[:3] = np.column_stack([right, np.cross(forward, right), forward, position])
    return pose


def fold_k4(camera: Camera, amount: float) -> Camera:
    """Add a radial term in r⁸, as nearly as the lower powers can follow it across the frame."""
    if not amount:
        return camera
    corner = np.maximum(camera.centre, np.subtract((camera.width, camera.height), camera.centre))
    reach = np.clip(np.linalg.norm(corner / camera.focal), 1e-3, 10)
    radii = np.linspace(0, reach, 32)[:, None]
    k1, k2, k3 = np.linalg.lstsq(radii ** (3, 5, 7), amount * radii[:, 0] ** 9, rcond=None)[0]
    added = np.add(camera.distortion, (k1, k2, 0, 0, k3))
    return dataclasses.replace(camera, distortion=tuple(added.tolist()))


def closest_point_to_rays(origins: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Return the point nearest to some lines. Between parallel ones, settle among the origins."""
    across = np.eye(3) - directions[:, :, None] * directions[:, None]
    middle = origins.mean(axis=0)
    right = np.einsum("nij,nj->i", across, origins - middle)
    return middle + np.linalg.solve(across.sum(axis=0) + 1e-6 * np.eye(3), right)


def fibonacci_sphere(count: int) -> np.ndarray:
    """Return unit vectors spread evenly over the sphere, along a golden-angle spiral."""
    z = 1 - (2 * np.arange(count) + 1) / count
    turn = np.arange(count) * np.pi * (3 - 5**0.5)
    return np.column_stack(
        [np.sqrt(1 - z * z) * np.cos(turn), np.sqrt(1 - z * z) * np.sin(turn), z]
    )
