"""A mottled ball on a patterned floor, ray traced, as photos without masks and as a movie."""

import functools
import struct

import av
import numpy as np
from PIL import Image
from scipy import ndimage

import dimple
from patchloom import Photo

FLOOR = -0.9
BESIDE = (0.0, 1.45, -0.45)
APART = (0.0, 1.9, -0.45)
"""Where a second ball touches the first, and where it does not."""
_NOISE = np.random.default_rng(5).random((32, 32, 32))


def mottle(points):
    places = np.moveaxis(np.nan_to_num(points), -1, 0)
    layers = (
        ndimage.map_coordinates(_NOISE, places * f + f, order=1, mode="grid-wrap") for f in (5, 11)
    )
    return np.clip(1.4 * (sum(layers) - 1) + 0.5, 0, 1)[..., None]


def photograph(camera, beside=None, backdrop=None, bend=None, steps=()):
    """Return a photo with the first ball's true mask. A `backdrop` stands in for the floor.

    `steps` are the half widths and tops of square slabs about the ball, which count as part of it.
    """
    pixels = np.dstack(np.indices((camera.height, camera.width))[::-1]) + 0.5
    origins, directions = camera.rays(bend(pixels) if bend else pixels)

    def at(depths):
        return origins + directions * depths[..., None]

    nearest = (FLOOR - origins[..., 2]) / np.minimum(directions[..., 2], -1e-3)
    floor = at(nearest)
    shade = 1 - 0.5 * np.exp(-np.square(floor[..., :2]).sum(axis=2, keepdims=True))
    colour = (0.25 + 0.6 * mottle(0.8 * floor)) * shade * (0.6, 0.75, 0.9)
    colour = colour if backdrop is None else backdrop + 0 * colour
    balls = [(np.array(beside), 0.5, (0.5, 0.9, 0.3))] * bool(beside) + [
        (np.zeros(3), 1, (1, 0.6, 0.3))
    ]
    for centre, radius, tint in balls:
        depths = dimple.crossings(origins, directions, centre, radius)[0]
        hit = depths < nearest
        colour = np.where(hit[..., None], (0.25 + 0.7 * mottle(at(depths))) * tint, colour)
        nearest = np.where(hit, depths, nearest)
    for half, top in steps:
        ends = (
            np.array([[-half, -half, FLOOR], [half, half, top]])[:, None, None] - origins
        ) / directions
        depths = ends.min(axis=0).max(axis=2)
        is_step = depths < np.minimum(ends.max(axis=0).min(axis=2), nearest)
        colour = np.where(
            is_step[..., None], (0.25 + 0.7 * mottle(at(depths))) * (0.9, 0.8, 0.6), colour
        )
        nearest = np.where(is_step, depths, nearest)
        hit |= is_step
    return Photo(camera, np.round(255 * np.dstack([colour, hit])).astype(np.uint8))


def bare(photo):
    return Photo(photo.camera, photo.pixels | np.array([0, 0, 0, 255], np.uint8))


def ring(count, size=192, **lens):
    return [
        dimple.camera(
            360 * n // count, 32 + 6 * (n % 2), size, name=f"{n:02d}", **{"zoom": 1} | lens
        )
        for n in range(count)
    ]


@functools.cache
def capture(count=12, size=160, beside=None):
    return [photograph(camera, beside) for camera in ring(count, size)]


def write_photos(folder, photos):
    folder.mkdir(parents=True, exist_ok=True)
    for photo in photos:
        Image.fromarray(photo.pixels[..., :3]).save(folder / f"{photo.camera.name}.jpg", quality=95)
    return folder


@functools.cache
def walk():
    """Return the frames of a walk half way round, in portrait format. Most are blurred."""
    frames = []
    for number in range(48):
        camera = dimple.camera(4 * number, 33, 224, 0.9).cropped(16, 0, 192, 224)
        pixels = photograph(camera).pixels[..., :3]
        frames.append(ndimage.uniform_filter1d(pixels, 3, axis=1) if number % 3 else pixels)
    return frames


def write_movie(path, frames, clockwise=0, hlg=False):
    """Store frames on their side with a flag to turn them back, as a phone does."""
    with av.open(str(path), "w") as movie:
        stream = movie.add_stream("libx264", 30, {"crf": "12", "preset": "veryfast"})
        frames = [np.ascontiguousarray(np.rot90(frame, clockwise // 90)) for frame in frames]
        stream.height, stream.width = frames[0].shape[:2]
        stream.pix_fmt = "yuv420p10le" if hlg else "yuv420p"
        if hlg:
            codec = stream.codec_context
            codec.color_trc, codec.color_primaries, codec.colorspace = 18, 9, 9
        for pixels in frames:
            frame = av.VideoFrame.from_ndarray(_as_hlg(pixels) if hlg else pixels, "rgb24")
            matrix = {"dst_colorspace": 9} if hlg else {}
            movie.mux(stream.encode(frame.reformat(format=stream.pix_fmt, **matrix)))
        movie.mux(stream.encode())
    data = bytearray(path.read_bytes())
    cos, sin = (round(65536 * f(np.radians(clockwise))) for f in (np.cos, np.sin))
    struct.pack_into(">5i", data, data.rindex(b"tkhd") + 44, cos, sin, 0, -sin, cos)
    path.write_bytes(data)
    return path


def _as_hlg(pixels):
    """Show sRGB with its white at 203 cd/m² on a display of 1,000, as ITU-R BT.2408 says."""
    srgb = pixels / 255
    light = np.where(srgb > 0.04045, ((srgb + 0.055) / 1.055) ** 2.4, srgb / 12.92)
    wide = [[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.088, 0.8956]]
    light = 0.203 * light @ np.transpose(wide) + 1e-9
    scene = light * (light @ (0.2627, 0.678, 0.0593))[..., None] ** (-1 / 6)
    bright = 0.17883277 * np.log(np.maximum(12 * scene - 0.28466892, 1e-9)) + 0.55991073
    return np.round(255 * np.where(scene > 1 / 12, bright, np.sqrt(3 * scene))).astype(np.uint8)
