"""New camera angles from footage as it comes: a passer-by, and depth that an estimator gave."""

import numpy as np
from scipy import ndimage

import patchloom
from benchmarks.extrapolate import SCENES, flicker_in, rendered
from benchmarks.report import Bench
from evaluation.footage import estimated, passer_by
from evaluation.pictures import contact_sheet
from patchloom.imaging.depth import SKY


def measure_passer_by(bench: Bench) -> None:
    results = {}
    for scene in SCENES:
        folder = bench.find(f"rgbd/{scene}")
        [still], [target] = (
            patchloom.read_shot(folder / "source.json"),
            patchloom.read_cameras(folder / "target.json"),
        )
        results[scene] = passer_by(still, target)
    rows = [(scene, f"{path:.1f}", f"{holes:.1f}") for scene, (path, holes, _) in results.items()]
    bench.table(
        "PSNR against the empty scene's view",
        ("scene", "along the disc's path", "in the disc's holes"),
        rows,
    )
    contact_sheet([pictures for *_, pictures in results.values()], bench.output / "passer-by.png")
    bench.at_least(
        "passer-by, mean PSNR", float(np.mean([psnr for psnr, *_ in results.values()])), 32
    )


def measure_unsteady(bench: Bench) -> None:
    """Both shots are read as inverse depth from a camera at rest, and shown from the right eye."""
    from patchloom.extrapolate.camera_rig import Rig

    shot = rendered(bench, 16, 384, 0.0)
    rng = np.random.default_rng(0)
    folder = bench.output / "unsteady"
    for name in ("pictures", "true", "estimated"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    source = list(patchloom.read_shot(shot / "source.json"))
    # What moves would outweigh any flicker. It is left out, with a margin for its parallax.
    changes = np.abs(np.diff([frame.pixels.astype(int) for frame in source], axis=0)).max(axis=3)
    is_still = ~ndimage.maximum_filter(changes > 8, (3, 9, 33))
    is_still = np.concatenate([is_still[:1], is_still])
    for number, frame in enumerate(source):
        grainy = frame.pixels[..., :3] + rng.normal(0, 1.5, (*frame.depth.shape, 3))
        inverse = np.where((frame.depth > 0) & (frame.depth < SKY), 1 / frame.depth, 0)
        patchloom.write_map(
            folder / f"pictures/{number}.png", grainy.round().clip(0, 255).astype(np.uint8)
        )
        np.save(folder / f"true/{number}.npy", inverse)
        np.save(folder / f"estimated/{number}.npy", estimated(inverse, rng))
    flicker = {}
    sheet = []
    for depth, steady in (("true", "off"), ("estimated", "off"), ("estimated", "auto")):
        frames = patchloom.read_shot(folder / "pictures", folder / depth, "inverse", steady=steady)
        eye = Rig(frames[:1], 6).eyes(frames[0].camera)[1]
        views = list(patchloom.extrapolate_shot(frames, [eye] * len(frames)))
        made = np.array([view.pixels for view in views])
        flicker[f"{depth}, steadying {steady}"] = float(flicker_in(made, is_still).mean())
        sheet.append([made[4], made[12]])
    contact_sheet(sheet, bench.output / "unsteady.png")
    rows = [(name, f"{value:.2f}") for name, value in flicker.items()]
    heads = "depth", f"on the still {is_still.mean():.0%} of the picture"
    bench.table("Mean change of colour from frame to frame, of 255", heads, rows)
    true, _, steadied = flicker.values()
    bench.at_most("flicker with unsteady depth over that with true depth", steadied / true, 1.5)
