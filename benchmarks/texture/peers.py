"""Textures against EbSynth and pypatchmatch, as whole processes, and tiles as they grow."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image

import patchloom
from benchmarks.report import Bench, NoData, timed_process
from evaluation.pictures import sharpness
from evaluation.textures import patch_error, wrap_step

_CASES = {
    # The style, the guides and their weight, the patch, EbSynth's uniformity, the target speed-up.
    "texbynum": ("photo", ("segment",), 1.0, 3, 1000, 2),
    "stylit": ("style", ("fullgi", "dirdif", "dirspc", "indirb"), 0.5, 5, 3500, 8),
}
_PEER_FILL = """
import sys
from patchmatch import patch_match
from PIL import Image
picture, mask = Image.open(sys.argv[1]).convert("RGB"), Image.open(sys.argv[2]).convert("L")
Image.fromarray(patch_match.inpaint(picture, mask, patch_size=3)).save(sys.argv[3])
"""


def _rgb(path: Path) -> np.ndarray:
    return patchloom.read_image(path)[..., :3].astype(np.float32)


def _folder(bench: Bench) -> Path:
    (bench.output / "texture").mkdir(parents=True, exist_ok=True)
    return bench.output / "texture"


def _race(
    bench: Bench, ours: Sequence[object], theirs: Sequence[object], repeats: int
) -> np.ndarray:
    """Run our command and a peer's in turn, and return the median seconds of each."""
    bench.command(*ours)  # Fills the cache of compiled code.
    peer = [str(word) for word in theirs]
    return np.median([(bench.command(*ours)[0], timed_process(peer)[0]) for _ in range(repeats)], 0)


def measure_guided(bench: Bench) -> None:
    if not os.environ.get("EBSYNTH"):
        raise NoData("set EBSYNTH to the path of an ebsynth binary.")
    rows = []
    gains = []
    os.environ["OMP_NUM_THREADS"] = str(bench.threads)
    for name, (style, guides, weight, patch, uniformity, speed_up) in _CASES.items():
        folder = bench.find(f"guided/{name}")
        out = _folder(bench)
        example = folder / f"source_{style}.png"
        pairs = [
            [folder / f"{side}_{guide}.png" for side in ("source", "target")] for guide in guides
        ]
        ours = ["texture", example, "-o", out / f"{name}.png", "--patch", patch]
        theirs = [os.environ["EBSYNTH"], "-style", example, "-output", out / f"{name}-ebsynth.png"]
        theirs += ["-backend", "cpu", "-patchsize", str(patch), "-uniformity", str(uniformity)]
        for pair in pairs:
            ours += ["--guide", *pair, weight]
            theirs += ["-guide", *pair, "-weight", str(weight)]
        times = _race(bench, ours, theirs, repeats=5 if name == "texbynum" else 1)
        sources, targets = ([weight**0.5 * _rgb(pair[side]) for pair in pairs] for side in (0, 1))
        outputs = [_rgb(out / f"{name}{suffix}.png") for suffix in ("", "-ebsynth")]
        source = np.dstack([_rgb(example), *sources])
        errors = [patch_error(source, np.dstack([o, *targets]), patch // 2) for o in outputs]
        sharp = [sharpness(output) for output in outputs]
        for side, program in enumerate(("Patchloom", "EbSynth")):
            rows.append((name, program, *(f"{own[side]:.2f}" for own in (times, errors, sharp))))
        gains.append(times[1] / times[0])
        bench.at_least(f"{name}, speed over EbSynth's", gains[-1], speed_up)
        bench.at_most(f"{name}, patch distance over EbSynth's", errors[0] / errors[1], 1.05)
        bench.at_least(f"{name}, sharpness over EbSynth's", sharp[0] / sharp[1], 0.95)
    bench.headline(
        f"Guided synthesis is {min(gains):.1f}× to {max(gains):.1f}× as fast as EbSynth on the CPU."
    )
    bench.table(
        "Guided synthesis", ("example", "program", "s", "patch distance", "sharpness"), rows
    )


def measure_fill(bench: Bench) -> None:
    """A real texture, enlarged to 1024², with a square of 200 pixels taken out."""
    out = _folder(bench)
    rows = []
    for name, corner in (("bricks_alpha_hole.png", (650, 90)), ("water.jpg", (412, 412))):
        truth = Image.open(bench.find(f"textures/{name}"))
        pixels = np.array(truth.convert("RGB").resize((1024, 1024), Image.Resampling.LANCZOS))
        hole = np.zeros((1024, 1024), bool)
        hole[corner[0] : corner[0] + 200, corner[1] : corner[1] + 200] = True
        files = [out / f"{Path(name).stem}-{part}.png" for part in ("hole", "mask", "ours", "peer")]
        patchloom.write_map(files[0], pixels * ~hole[..., None])
        patchloom.write_map(files[1], hole * np.uint8(255))
        ours, peer = _race(
            bench,
            ["fill", files[0], "--mask", files[1], "-o", files[2]],
            [sys.executable, "-c", _PEER_FILL, *files[:2], files[3]],
            repeats=5,
        )
        inside = np.s_[corner[0] : corner[0] + 200, corner[1] : corner[1] + 200]
        sharp = [
            sharpness(_rgb(file)[inside]) / sharpness(pixels[inside].astype(float))
            for file in files[2:]
        ]
        rows.append((name, "Patchloom", f"{ours:.2f}", f"{sharp[0]:.2f}"))
        rows.append((name, "pypatchmatch", f"{peer:.2f}", f"{sharp[1]:.2f}"))
        bench.at_least(f"fill of {name}, speed over pypatchmatch's", peer / ours, 5)
    tiny = np.full((32, 32, 4), 255, np.uint8)
    tiny[0, 0] = 0
    patchloom.write_map(out / "tiny.png", tiny)
    floor = np.median(
        [bench.command("fill", out / "tiny.png", "-o", out / "tiny-ours.png")[0] for _ in range(5)]
    )
    rows.append(("one pixel of 32², for the start-up alone", "Patchloom", f"{floor:.2f}", ""))
    bench.table("Filling a swatch", ("picture", "program", "s", "sharpness over the truth's"), rows)


def measure_tiles(bench: Bench) -> None:
    out = _folder(bench)
    rows = []
    steps = []
    for name in ("water.jpg", "ink_1.jpg", "ink_2.jpg", "dots.png"):
        example = bench.find(f"textures/{name}")
        own = []
        for kind, flags in (
            ("tile", ("--tile", "--size", "512x512")),
            ("seamless", ("--seamless",)),
        ):
            file = out / f"{example.stem}-{kind}.png"
            bench.command("texture", example, "-o", file, *flags)
            own.append(wrap_step(_rgb(file)))
        rows.append((name, f"{wrap_step(_rgb(example)):.2f}", *(f"{step:.2f}" for step in own)))
        steps += own
    bench.table(
        "Step across the wrap over the step inside",
        ("Example", "as given", "`--tile`", "`--seamless`"),
        rows,
    )
    bench.at_most("step across the wrap, mean", float(np.mean(steps)), 1.1)
    bench.at_most("step across the wrap, worst", max(steps), 1.1)

    example = out / "example.png"
    Image.open(bench.find("textures/water.jpg")).resize((512, 512), Image.Resampling.LANCZOS).save(
        example
    )
    sides = (2048, 4096, 8192)
    runs = [
        bench.command("texture", example, "-o", out / "large.png", "--tile", "--size", side)
        for side in sides
    ]
    sizes = [
        (f"{side}²", f"{s:.1f}", f"{peak:.2f}") for side, (s, peak) in zip(sides, runs, strict=True)
    ]
    bench.table("A tile from a 512² example", ("Size", "s", "GiB"), sizes)
    bench.at_most("2048² tile, s", runs[0][0], 15)
    bench.at_most("8192² over 2048², time", runs[2][0] / runs[0][0], 16)
    bench.at_most("8192² over 2048², memory", runs[2][1] / runs[0][1], 16)
