"""For each tool, one quick seeded run on real data. `floors.toml` holds what each must keep.

The methods that draw random numbers are averaged over several inputs, so that another draw alone
does not break a floor.
"""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

import patchloom
from evaluation import surfaces, trees, video
from evaluation.field import in_field
from evaluation.meshes import FISH, bent, colours, scattered, seen
from evaluation.people import face_psnr, wrong_limbs
from evaluation.pictures import psnr, psnr_in, psnr_on_white, sharpness
from evaluation.textures import blotches, patch_error, seam_step
from patchloom.freeview.splats.export import make_splats
from patchloom.geometry.meshes.rasterize import rasterize
from patchloom.geometry.splats.rasterize import render_splats
from patchloom.imaging.image import thumbnail, to_bytes, unpremultiply
from patchloom.progress import silent
from patchloom.tree.cutout import cut_out

Figures = dict[str, float]

_DRAFT = patchloom.CarveOptions(resolution=96)
_SWATCHES = ("water.jpg", "ink_1.jpg", "structured/cobbles.png", "structured/rock.png")


def _mean(values: Sequence[float]) -> float:
    return float(np.mean(values))


def _held_out_psnr(model: patchloom.Model, truths: Sequence[patchloom.Photo]) -> float:
    return _mean([psnr_on_white(patchloom.view(model, t.camera), t.pixels) for t in truths])


def _read_swatch(data: Path, name: str) -> np.ndarray:
    return patchloom.read_image(data / "textures" / name)[..., :3]


def score_carve(data: Path) -> Figures:
    lego, bird = (data / "captures" / name for name in ("lego", "bird"))
    hundred = patchloom.read_capture(data / "captures/lego_100")
    captures = {
        "lego": (patchloom.read_capture(lego), lego),
        "lego from 8 other photos": (hundred[5::13], lego),
        "bird": (patchloom.read_capture(bird), bird),
    }
    return {
        f"{name}, dB": _held_out_psnr(
            patchloom.carve(photos, _DRAFT), patchloom.read_capture(folder / "transforms_test.json")
        )
        for name, (photos, folder) in captures.items()
    }


def score_subject(data: Path) -> Figures:
    """The head has no masks. Its published ones are the truth."""
    head = data / "captures/head"
    photos = patchloom.read_capture(head / "transforms_train.json", megapixels=3)[::3]
    model = patchloom.carve(photos, _DRAFT)
    truths = patchloom.read_capture(
        head / "transforms_test.json", masks=head / "truth", megapixels=1
    )
    overlaps = [trees.overlap(patchloom.view(model, t.camera), t.pixels) for t in truths]
    return {"head, IoU": _mean(overlaps), "head, dB": _held_out_psnr(model, truths)}


def _render_mesh(mesh: patchloom.Mesh, camera: patchloom.Camera) -> np.ndarray:
    """Return a mesh unlit, with one sample for each pixel."""
    places, depths = camera.project(mesh.corners)
    raster = rasterize(np.dstack([places, depths]), camera.width, camera.height)
    is_covered = raster.faces >= 0
    pixels = np.zeros((*is_covered.shape, 4), np.uint8)
    pixels[is_covered] = 255
    painted = colours(mesh, raster.faces[is_covered], raster.weights[is_covered])
    pixels[is_covered, :3] = to_bytes(painted)
    return pixels


def score_export(data: Path) -> Figures:
    lego = data / "captures/lego"
    model = patchloom.carve(patchloom.read_capture(lego), _DRAFT)
    truths = patchloom.read_capture(lego / "transforms_test.json")[::3]
    options = patchloom.ExportOptions(faces=5000, texture_size=512, splats=30_000, light="keep")
    mesh = patchloom.export_mesh(model, options)
    splats = make_splats(model, options, silent).rows
    renderers: dict[str, Callable[[patchloom.Camera], np.ndarray]] = {
        "mesh": lambda camera: _render_mesh(mesh, camera),
        "splats": lambda camera: unpremultiply(render_splats(splats, camera)),
    }
    return {
        f"lego as {form}, dB": _mean([psnr_on_white(render(t.camera), t.pixels) for t in truths])
        for form, render in renderers.items()
    }


def score_scan(data: Path) -> Figures:
    truth = surfaces.read_z_up(data / "meshes/scans/mustard_bottle.glb")
    photos = [surfaces.draw_lit(truth, camera) for camera in surfaces.ring_cameras(8, 240)]
    model = patchloom.carve(photos, patchloom.CarveOptions(resolution=64))
    mesh = patchloom.export_mesh(model, patchloom.ExportOptions(faces=5000, texture_size=512))
    return surfaces.score_surface(mesh, truth)


def _score_likeness(examples: Sequence[np.ndarray], results: Sequence[np.ndarray]) -> Figures:
    """Blur would lower the first figure, and noise would raise the second."""
    pairs = [
        (a.astype(np.float32), b.astype(np.float32)) for a, b in zip(examples, results, strict=True)
    ]
    return {
        "patch distance": _mean([patch_error(example, result, 2) for example, result in pairs]),
        "sharpness kept": _mean(
            [sharpness(result) / sharpness(example) for example, result in pairs]
        ),
    }


def score_texture(data: Path) -> Figures:
    examples = [_read_swatch(data, name)[:160, :160] for name in _SWATCHES]
    options = patchloom.TextureOptions(tile=True)
    tiles = [patchloom.grow_texture(e, options, size=(384, 384)).picture for e in examples]
    # Rolled, so that patches across the tile's edges are scored too.
    return _score_likeness(examples, [np.roll(tile, (192, 192), (0, 1)) for tile in tiles])


def score_guided(data: Path) -> Figures:
    photo, source, target = (
        patchloom.read_image(data / f"guided/texbynum/{name}.png")[::2, ::2, :3]
        for name in ("source_photo", "source_segment", "target_segment")
    )
    guides = [patchloom.Guide(source, target, 1)]
    made = patchloom.grow_texture(photo, patchloom.TextureOptions(patch=3), guides=guides).picture
    return _score_likeness([np.dstack([photo, source])], [np.dstack([made, target])])


def score_fill(data: Path) -> Figures:
    decibels = []
    kept = []
    for name in (*_SWATCHES, "structured/bricks.png", "structured/gingham.png"):
        truth = _read_swatch(data, name)[:260, :260]
        for corner in (40, 150):
            inside = np.s_[corner : corner + 70, corner : corner + 70]
            hole = np.zeros(truth.shape[:2], bool)
            hole[inside] = True
            filled = patchloom.fill_hole(truth * ~hole[..., None], hole).picture
            decibels.append(psnr_in(filled, truth, hole))
            kept.append(sharpness(filled[inside] / 255) / sharpness(truth[inside] / 255))
    return {"holes, dB": _mean(decibels), "sharpness kept": _mean(kept)}


def score_material(data: Path) -> Figures:
    """The wood is a photo under uneven light, which must not show in its tile."""
    options = patchloom.MaterialOptions(size=384, scale=1)
    rock = _read_swatch(data, "structured/rock.png")[:200, :200]
    wood = thumbnail(_read_swatch(data, "structured/wood_photo.jpg"), 400)[..., :3]
    rock_tile, wood_tile = (
        patchloom.make_material(photo, options)["colour"] for photo in (rock, wood)
    )
    return _score_likeness([rock], [rock_tile]) | {
        "blotches removed": 1 - blotches(wood_tile) / blotches(wood)
    }


def score_on_mesh(data: Path) -> Figures:
    mesh = patchloom.read_mesh(data / "meshes/scans/mustard_bottle.glb", painted=False)
    options = patchloom.TextureOptions(scale=0.5)
    steps = [
        seam_step(
            patchloom.grow_on_mesh(_read_swatch(data, name), mesh, options, size=384)[1001][0], mesh
        )
        for name in _SWATCHES[1:]
    ]
    return {"step across UV seams": _mean(steps)}


def score_imagemap(data: Path) -> Figures:
    decibels = []
    for seed, name in enumerate(FISH):
        fish = patchloom.read_mesh(data / f"meshes/fish/{name}.glb")
        target = bent(fish, seed)
        made = patchloom.texture_mesh(target, [fish], patchloom.ImageMapOptions(size=512))
        points = scattered(target, 20_000)
        decibels.append(psnr(colours(made, *points), colours(fish, *points)))
    person, example = (
        patchloom.read_mesh(data / f"meshes/people/{name}.glb")
        for name in ("Asian_M_1_Casual", "Black_M_2_Busi")
    )
    return {
        "bent fish, dB": _mean(decibels),
        "face, dB": face_psnr(person, example, 0),
        "limbs right": 1 - wrong_limbs(person, [example], 0),
    }


def score_depth_map(data: Path) -> Figures:
    """Each fish from the side, coloured from itself as seen from a little further forward."""
    decibels = []
    for name in FISH:
        fish = patchloom.read_mesh(data / f"meshes/fish/{name}.glb")
        depth, truth = seen(fish, (1, 0, 0), 160)
        made = patchloom.image_map(depth, [seen(fish, (1, 0, 0.2), 160)])
        decibels.append(psnr_in(made.picture, truth, depth > 0))
    return {"fish, dB": _mean(decibels)}


def score_extrapolate(data: Path) -> Figures:
    figures = {}
    for method, scene in (("best", "art"), ("best", "moebius"), ("choi", "moebius")):
        folder = data / "rgbd" / scene
        frames = patchloom.read_shot(folder / "source.json")
        cameras = patchloom.read_cameras(folder / "target.json")
        [view] = patchloom.extrapolate_shot(
            frames, cameras, patchloom.ExtrapolateOptions(method=method)
        )
        truth = patchloom.read_image(folder / "view5.png")
        figures[f"{scene} by {method}, dB"] = psnr_on_white(view.pixels, truth)
    return figures


def score_tree(data: Path) -> Figures:
    cut_overlaps = []
    cut_decibels = []
    front_decibels = []
    side_areas = []
    for seed, file in enumerate(sorted(data.glob("trees/*.png"))):
        picture = patchloom.read_image(file)
        photo, true_alpha = in_field(picture, seed)
        cutout = cut_out(photo, None)
        alpha = cutout[..., 3]
        cut_overlaps.append(
            np.minimum(alpha, true_alpha).sum() / np.maximum(alpha, true_alpha).sum()
        )
        cut_decibels.append(psnr(alpha, true_alpha))
        tree = patchloom.grow_tree([picture], patchloom.TreeOptions(resolution=96, light="keep"))
        truth = trees.framed(picture, tree)
        front_decibels.append(psnr_on_white(tree.picture(), truth))
        ratios = [trees.area(tree.picture(angle)) / trees.area(truth) for angle in trees.ANGLES]
        side_areas += [min(ratio, 1 / ratio) for ratio in ratios]
    return {
        "cut-out, IoU": _mean(cut_overlaps),
        "cut-out's alpha, dB": _mean(cut_decibels),
        "front, dB": _mean(front_decibels),
        "sides' area against the front's": _mean(side_areas),
    }


def score_video(data: Path) -> Figures:
    frames, objects = video.read_clip(data / "footage/dog")
    decibels, detail, _ = video.score_removal(frames, objects)
    return {
        "removal, dB": decibels,
        "removal's share of detail": detail,
        "colouring, dB": video.score_colouring(frames)[0],
    }


SCORES: dict[str, Callable[[Path], Figures]] = {
    "carve": score_carve,
    "subject": score_subject,
    "export": score_export,
    "scan": score_scan,
    "texture": score_texture,
    "guided": score_guided,
    "fill": score_fill,
    "material": score_material,
    "on-mesh": score_on_mesh,
    "imagemap": score_imagemap,
    "imagemap-depth": score_depth_map,
    "extrapolate": score_extrapolate,
    "tree": score_tree,
    "video": score_video,
}
