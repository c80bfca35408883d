"""Render a sample capture."""

import argparse
from pathlib import Path

from samples import studio

parser = argparse.ArgumentParser(prog="python -m samples", description=__doc__)
parser.add_argument("scene", choices=studio.SCENES)
parser.add_argument("folder", type=Path)
parser.add_argument("--photos", type=int, default=8)
parser.add_argument("--size", type=int, default=400, help="pixels along each side")
arguments = parser.parse_args()
studio.make_capture(arguments.scene, arguments.folder, arguments.photos, arguments.size)
