"""A hand-held walk round a carton on a floor, as photos and as a movie.

Every surface is flat, so a frame is a few perspective warps of real pictures.
"""

import math
from pathlib import Path

import numpy as np
from PIL import Image, ImageFilter

from patchloom.formats.capture.discovery import pictures_in
from patchloom.geometry.camera import Camera, look_at

_FRAMES = 900
_QUADS = (
    ((-9, -9, 0), (18, 0, 0), (0, 18, 0)),
    ((-0.7, -0.45, 1.6), (1.4, 0, 0), (0, 0, -1.6)),
    ((0.7, -0.45, 1.6), (0, 0.9, 0), (0, 0, -1.6)),
    ((0.7, 0.45, 1.6), (-1.4, 0, 0), (0, 0, -1.6)),
    ((-0.7, 0.45, 1.6), (0, -0.9, 0), (0, 0, -1.6)),
    ((-0.7, 0.45, 1.6), (1.4, 0, 0), (0, -0.9, 0)),
)
"""A corner and two sides each. The floor comes first."""


def _pictures(textures: Path) -> list[Image.Image]:
    files = [file for file in pictures_in(textures) if "height" not in file.stem]
    swatches = [Image.open(file).convert("RGB").resize((512, 512)) for file in files]
    floor = Image.new("RGB", (3072, 3072))
    rng = np.random.default_rng(0)
    for place in np.ndindex(12, 12):
        tile = swatches[0].rotate(rng.uniform(0, 360)).crop((128, 128, 384, 384))
        floor.paste(tile, (256 * place[0], 256 * place[1]))
    others = swatches[1:]
    return [floor, *(others[n % len(others)].rotate(90 * n) for n in range(len(_QUADS) - 1))]


def _frame(pictures: list[Image.Image], size: tuple[int, int], share: float) -> Image.Image:
    turn = 2 * math.pi * share
    shake = np.sin(np.array([17, 29, 41]) * turn)
    place = np.array([4 * math.sin(turn), -4 * math.cos(turn), 3.6 + 0.6 * math.sin(3 * turn)])
    pose = look_at(place, 0.06 * shake + (0, 0, 0.7), np.array([0.03 * shake[0], 0, 1]))
    focal, centre = (1.2 * max(size),) * 2, (size[0] / 2, size[1] / 2)
    camera = Camera(width=size[0], height=size[1], focal=focal, centre=centre, pose=pose)
    frame = Image.new("RGB", size, "grey")
    for number, (picture, quad) in enumerate(zip(pictures, np.array(_QUADS), strict=True)):
        corner, across, down = quad
        if number and np.cross(down, across) @ (place - corner) < 0:
            continue
        to_world = np.column_stack([across / picture.width, down / picture.height, corner])
        back = np.linalg.inv(camera.projection[[0, 1, 3]] @ np.vstack([to_world, (0, 0, 1)]))
        warp = size, Image.Transform.PERSPECTIVE, (back / back[2, 2]).ravel()[:8].tolist()
        mask = Image.new("L", picture.size, 255).transform(*warp)
        frame.paste(picture.transform(*warp, Image.Resampling.BILINEAR), mask=mask)
    return frame


def photos(textures: Path, cache: Path) -> Path:
    folder = cache / "photos"
    if not (folder / "23.jpg").exists():
        folder.mkdir(parents=True, exist_ok=True)
        pictures = _pictures(textures)
        for number in range(24):
            _frame(pictures, (1200, 900), number / 24).save(
                folder / f"{number:02d}.jpg", quality=92
            )
    return folder


def movie(textures: Path, cache: Path) -> Path:
    """Two frames in three are blurred."""
    import av

    from patchloom.formats.atomic import atomic_path
    from patchloom.native.threads import parallel_map

    file = cache / "walk.mp4"
    if file.exists():
        return file
    pictures = _pictures(textures)

    def draw(number: int) -> Image.Image:
        frame = _frame(pictures, (1920, 1080), number / _FRAMES)
        return frame.filter(ImageFilter.BoxBlur((3, 0))) if number // 3 % 3 else frame

    with atomic_path(file) as temporary, av.open(str(temporary), "w", "mp4") as container:
        stream = container.add_stream("libx264", 30, {"preset": "veryfast"})
        stream.width, stream.height = 1920, 1080
        for start in range(0, _FRAMES, 30):
            for frame in parallel_map(draw, range(start, start + 30)):
                container.mux(stream.encode(av.VideoFrame.from_image(frame)))
        container.mux(stream.encode())
    return file
