"""Captures as people have them: other camera files, faults, and many large photos."""

import dataclasses
import shutil
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image

import patchloom
from benchmarks.report import Bench
from evaluation.pictures import on_white, psnr
from patchloom.formats.camera.transforms_json import write_transforms
from patchloom.freeview.model import Photo

_SPOILT = 5


def _held_out(
    bench: Bench, name: str, photos: Sequence[Photo], truths: Sequence[Photo]
) -> tuple[float, str]:
    """Return the mean PSNR of a default model, and the warnings that it gave."""
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always", patchloom.InputWarning)
        model = patchloom.carve(photos)
    views = [patchloom.view(model, truth.camera) for truth in truths]
    patchloom.write_image(bench.output / "bird" / f"{name}.png", views[0])
    each = [psnr(on_white(v), on_white(t.pixels)) for v, t in zip(views, truths, strict=True)]
    return float(np.mean(each)), " ".join(str(warning.message) for warning in heard)


def _as_colmap(bird: Path, photos: Sequence[Photo], folder: Path, kind: str) -> Path:
    import pycolmap

    scene = pycolmap.Reconstruction()
    for number, camera in enumerate((photo.camera for photo in photos), 1):
        size = {"width": camera.width, "height": camera.height}
        lens = (*camera.focal, *camera.centre)
        scene.add_camera_with_trivial_rig(
            pycolmap.Camera(model="PINHOLE", params=lens, camera_id=number, **size)
        )
        image = pycolmap.Image(name=f"{camera.name}.png", camera_id=number, image_id=number)
        scene.add_image_with_trivial_frame(image, pycolmap.Rigid3d(np.linalg.inv(camera.pose)[:3]))
    (folder / "sparse/0").mkdir(parents=True)
    getattr(scene, f"write_{kind}")(folder / "sparse/0")
    for name in ("images", "masks"):
        shutil.copytree(bird / name, folder / name)
    return folder


def measure_files(bench: Bench) -> None:
    bird = bench.find("captures/bird")
    photos, truths = (
        patchloom.read_capture(bird / f"transforms_{s}.json") for s in ("train", "test")
    )
    names = {photo.camera.name for photo in photos}
    published = patchloom.read_capture(bird / "calib", masks=bird / "silhouettes")
    captures = {
        "transforms.json": photos,
        "as published": [photo for photo in published if photo.camera.name in names],
    }
    with tempfile.TemporaryDirectory() as work:
        for kind in ("text", "binary"):
            folder = _as_colmap(bird, photos, Path(work, kind), kind)
            captures[f"COLMAP {kind}"] = patchloom.read_capture(folder)
    found = {name: _held_out(bench, name, some, truths)[0] for name, some in captures.items()}
    bench.at_most("spread over the four camera files, dB", np.ptp(list(found.values())), 0.3)

    for fault, photo in _faults(photos[_SPOILT]).items():
        spoilt = [*photos[:_SPOILT], photo, *photos[_SPOILT + 1 :]]
        found[fault], said = _held_out(bench, fault, spoilt, truths)
        bench.at_most(f"{fault}, dB lost", found["transforms.json"] - found[fault], 1)
        bench.at_least(f"{fault}, warnings that name the photo", said.count(photo.camera.name), 1)
    bench.table("bird", ("Capture", "PSNR"), [(name, f"{v:.2f}") for name, v in found.items()])


def _faults(photo: Photo) -> dict[str, Photo]:
    pixels = photo.pixels.copy()
    turn = np.eye(4)
    pixels[:, int(np.median(np.nonzero(photo.mask)[1])) :, 3] = 0
    cos, sin = np.cos(np.radians(5)), np.sin(np.radians(5))
    turn[::2, ::2] = [[cos, sin], [-sin, cos]]
    turned = dataclasses.replace(photo.camera, pose=photo.camera.pose @ turn)
    return {
        "one mask half erased": Photo(photo.camera, pixels),
        "one camera turned by 5°": Photo(turned, photo.pixels),
    }


def measure_many(bench: Bench) -> None:
    """Enlarge bird's 21 photos to 24 megapixels, and list each as often as makes 200."""
    bird = patchloom.read_capture(bench.find("captures/bird/calib"))
    size = (5656, 4242)
    cameras = []
    with tempfile.TemporaryDirectory() as work:
        for folder in ("images", "masks"):
            Path(work, folder).mkdir()
        for number in range(200):
            photo = bird[number % len(bird)]
            name = f"{number:04d}"
            cameras.append(dataclasses.replace(photo.camera.resized(*size), name=name))
            for folder, part, kind in (("images", np.s_[:3], "JPEG"), ("masks", 3, "PNG")):
                file = Path(work, folder, f"{name}.png")
                if number < len(bird):
                    picture = Image.fromarray(photo.pixels[..., part])
                    picture.resize(size, Image.Resampling.BILINEAR).save(file, kind)
                else:
                    file.hardlink_to(file.with_stem(f"{number % len(bird):04d}"))
        write_transforms(Path(work, "transforms.json"), cameras)
        seconds, peak = bench.command("carve", work, "-o", Path(work, "model.npz"))
    bench.table("200 photos of 24 megapixels", ("s", "GiB"), [(f"{seconds:.0f}", f"{peak:.2f}")])
    bench.at_most("200 photos, GiB", peak, 6)
