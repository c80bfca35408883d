"""Paint stops at modelled edges."""

import numpy as np
import pytest
import trimesh

import patchloom
from evaluation.meshes import colours, scattered
from patchloom import ImageMapOptions, Mesh, Part
from patchloom.imagemap.people.colours import colour_distance
from people import soup

pytestmark = pytest.mark.filterwarnings("error::patchloom.InputWarning")
WALL, GLASS, ROOF = (180, 60, 40), (90, 170, 230), (90, 90, 90)


def house(storeys, bays):
    def block(size, centre, colour):
        shape = trimesh.creation.box(size).apply_translation(centre)
        return Part(
            np.array(shape.vertices), np.array(shape.faces), maps={"colour": np.uint8([[colour]])}
        )

    parts = [block((bays, storeys, 3), (0, storeys / 2, 0), WALL)]
    parts.append(block((bays + 0.4, 0.2, 3.4), (0, storeys + 0.1, 0), ROOF))
    for row, column in np.ndindex(storeys, bays):
        parts.append(block((0.5, 0.6, 0.06), (column - (bays - 1) / 2, row + 0.5, 1.5), GLASS))
    return Mesh(parts)


def paint_and_compare(target, example):
    loose, places = soup(target)
    made = patchloom.texture_mesh(loose, [example], ImageMapOptions(size=256))
    faces, weights = scattered(target, 20_000)
    found, truth = colours(made, places[faces], weights), colours(target, faces, weights)
    return found, truth


def test_a_house_with_other_windows_gets_glass_on_each_and_nowhere_else():
    found, truth = paint_and_compare(house(4, 3), house(2, 4))
    assert np.mean(np.abs(found - truth).max(axis=1) > 0.05) < 0.01


def test_a_real_car_gets_glass_and_rubber_where_it_has_them(data):
    target, example = (
        patchloom.read_mesh(data / f"meshes/city/car_{n}.gltf") for n in ("hatchback", "sedan")
    )
    found, truth = paint_and_compare(target, example)
    is_paint = truth[:, 0] > 1.8 * truth[:, 1]
    assert np.mean(found[is_paint, 2] > 1.2 * found[is_paint, 0]) > 0.93
    assert np.mean(colour_distance(found[~is_paint], truth[~is_paint]) < 10) > 0.9
