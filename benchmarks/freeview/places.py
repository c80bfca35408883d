"""Places: held-out photos of a fountain, and a drone flight from photos alone."""

import numpy as np

import patchloom
from benchmarks.report import Bench
from evaluation.pictures import contact_sheet, psnr_on_white


def measure(bench: Bench) -> None:
    folder = bench.find("captures/fountain")
    file = bench.output / "fountain.npz"
    words = "carve", folder / "transforms_train.json", "-o", file
    bench.command(*words, "--resolution", 32, "--splats", 2000)  # It may compile.
    seconds, gibibytes = bench.command(*words)
    model = patchloom.load_model(file)
    truths = patchloom.read_capture(folder / "transforms_test.json")
    pairs = [[patchloom.view(model, truth.camera), truth.pixels] for truth in truths]
    decibels = float(np.mean([psnr_on_white(*pair) for pair in pairs]))
    contact_sheet(pairs, bench.output / "fountain.png")
    bench.say(f"Held-out photos: {decibels:.2f} dB, in {seconds:.0f} s and {gibibytes:.2f} GiB.")
    bench.at_least("fountain, dB", decibels, 25)
    bench.at_most("fountain, s", seconds, 180)
    bench.at_most("fountain, GiB", gibibytes, 3)


def measure_flight(bench: Bench) -> None:
    seconds, gibibytes = bench.command(
        "carve", bench.find("captures/beach"), "-o", bench.output / "beach.npz"
    )
    bench.say(f"The beach from photos alone: {seconds:.0f} s and {gibibytes:.2f} GiB.")
    bench.at_most("beach, s", seconds, 360)
