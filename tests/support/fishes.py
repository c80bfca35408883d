import numpy as np

from evaluation import pictures
from evaluation.meshes import colours, scattered
from samples.fish import BUILDS, SKINS, Build, fish

OTHER = Build(height=0.42, width=0.12, bend=0.15)
"""It has the examples' faces, so that its true colours are known."""


def psnr(made, name="perch"):
    """Compare a mesh that has the sample's faces with an example, point by point."""
    truth = fish(BUILDS[name], SKINS[name])
    where = scattered(truth, 20_000)
    return pictures.psnr(colours(made, *where), colours(truth, *where))


def difference(one, other):
    where = scattered(one, 5000)
    return np.abs(colours(one, *where) - colours(other, *where)).mean()
