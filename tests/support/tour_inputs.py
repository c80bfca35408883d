"""Add to a capture's folder what `scripts/tour.py` needs to run every operator."""

import contextlib
import shutil
import sys
from pathlib import Path

import dimple
import tabletop
from manual import write_inputs
from patchloom import CarveOptions, carve, save_model


def add_tour_inputs(capture):
    shutil.copy(Path(__file__).parents[1] / "files/p3_turned.heic", capture / "photo.heic")
    hull = CarveOptions(method="visual-hull", resolution=24)
    save_model(capture / "model.npz", carve(dimple.capture(), hull))
    tabletop.write_photos(capture / "alone", tabletop.capture(18, 256)[:5])
    (capture / "manual").mkdir()
    with contextlib.chdir(capture / "manual"):
        write_inputs()
    return capture


if __name__ == "__main__":
    add_tour_inputs(Path(sys.argv[1]))
