import dataclasses
import itertools
import pickle

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

import patchloom
from evaluation.meshes import colours
from patchloom import ImageMapOptions, InputError, InputWarning, Mesh, Part, Steer, find_regions
from patchloom.geometry.meshes.bvh import TriangleBVH
from patchloom.geometry.meshes.mesh import area_vectors, lengths, select_faces, uv_areas
from patchloom.imagemap.api import Target
from patchloom.imagemap.people.colours import colour_distance
from patchloom.imaging.colour_spaces import to_lab
from people import (
    dressed,
    examples,
    median_colours,
    outside,
    rgb,
    seen_colours,
    soup,
    with_part,
    wrong_limbs,
)
from samples.fish import example
from samples.mannequins import EYE, EYE_RADIUS, MOUTH
from samples.people import EXAMPLES, TARGETS, materials, person

pytestmark = pytest.mark.filterwarnings("error::patchloom.InputWarning")

MATERIAL_OF = dict.fromkeys(("face", "hands", "arms", "legs"), "skin") | {"sleeves": "top"}


def as_materials(regions):
    return np.array([MATERIAL_OF.get(name, name) for name in regions])


def colour_near(made, point):
    corners = made.corners
    triangles = TriangleBVH(corners, 0 * corners[:, 0], np.zeros(len(corners)))
    return colours(made, *triangles.nearest(np.array([point]), np.zeros((1, 3))))[0]


@pytest.mark.parametrize("name", [*EXAMPLES, *TARGETS])
def test_regions_are_what_was_modelled_in_any_pose_order_winding_and_orientation(name):
    turn = Rotation.from_euler("xyz", (100, 200, 40), degrees=True).as_matrix()
    loose, places = soup(person(name), turn)
    faces, _, _, kinds = outside(name)
    found = as_materials(find_regions(loose)[places[faces]])
    for kind in np.unique(kinds):
        assert np.mean(found[kinds == kind] == kind) > 0.93, kind


@pytest.mark.parametrize(
    ("target", "source"),
    [("Walker", "Plum"), ("Summer", "Teal"), ("Stout", "Teal"), ("Strider", "Plum")],
)
def test_cloth_ends_at_the_modelled_hem_whatever_the_example_wore(target, source):
    made = dressed(target, source, size=512)
    assert wrong_limbs(made, target) < 0.02
    found, given = median_colours(made, target), median_colours(person(source), source)
    for kind in ("skin", "top", "trousers", "shoes", "hair"):
        assert colour_distance(found[kind], given[kind]) < 7, kind


def test_eyes_and_lips_lie_on_the_modelled_ones_of_a_taller_figure_that_faces_away():
    [part], scale = person("Stout").parts, np.array([-1.1, 1.15, -1.05])
    target = Mesh([dataclasses.replace(part, vertices=part.vertices * scale)])
    made, given = dressed(target, "Ochre", size=1024, align=True), person("Ochre")
    pupil = EYE + np.array([0, 0, EYE_RADIUS])
    lip, cheek = MOUTH + np.array([0, -0.005, 0.006]), (0.03, 1.585, 0.09)
    for point in (pupil, pupil * (-1, 1, 1), pupil + np.array([0.009, 0, -0.003]), lip, cheek):
        assert np.abs(colour_near(made, point * scale) - colour_near(given, point)).max() < 0.1
    assert colour_distance(colour_near(given, lip), colour_near(given, cheek)) > 12


def test_fresh_uvs_give_the_face_the_most_texels():
    [part] = dressed("Stout", "Plum").parts
    densities = uv_areas(part.uv) / (lengths(area_vectors(part.corners)) + 1e-12)
    on_face = lengths(part.corners.mean(axis=1) - MOUTH) < 0.04
    assert np.median(densities[on_face]) > 4 * np.median(densities[materials("Stout") == "top"])


@pytest.fixture(scope="module")
def variants():
    target = Target(person("Stout"), examples(), ImageMapOptions(size=256))
    return [target.as_mesh(target.variant(number)) for number in range(12)]


def test_each_variant_has_one_real_skin_tone_and_cloth_that_is_not_like_it(variants):
    _, _, points, kinds = outside("Stout")
    x, y = points[:, 0], points[:, 1]
    places = (y > 1.5), (x > 0.3) & (y > 1), (x < -0.3) & (y > 1), (x > 0.4) & (y < 0.9), (y < 0.4)
    for made in variants:
        found = seen_colours(made, "Stout")
        tones = np.array([np.median(found[where & (kinds == "skin")], axis=0) for where in places])
        assert colour_distance(tones, tones[0]).max() < 5
        lightness, a, b = to_lab(tones[0])
        assert 20 < lightness < 82 and 35 < np.degrees(np.arctan2(b, a)) < 70
        assert wrong_limbs(made, "Stout") < 0.02


def test_neighbouring_variants_differ_and_mix_their_examples(variants):
    looks = [median_colours(made, "Stout") for made in variants]
    for one, other in itertools.pairwise(looks):
        assert colour_distance(one["top"], other["top"]) > 12
    kinds = outside("Stout")[3]
    is_dark = [to_lab(look["skin"])[0] < 50 for look in looks]
    is_patterned = [
        np.subtract(
            *np.quantile(np.log(seen_colours(made, "Stout")[kinds == "top", 1] + 0.1), (0.8, 0.2))
        )
        > 0.15
        for made in variants
    ]
    assert len(set(zip(is_dark, is_patterned, strict=True))) >= 3


def test_one_seed_gives_one_person_on_any_threads_and_after_pickling(variants):
    copy = pickle.loads(pickle.dumps(examples()))
    with patchloom.use_threads(1):
        again = patchloom.texture_mesh(person("Stout"), copy, ImageMapOptions(size=256), variant=5)
    assert again.digest() == variants[5].digest()


def test_the_rest_pose_is_used_and_the_pose_is_kept():
    [part] = person("Stout").parts
    squashed = part.vertices * (1, 0.1, 3)
    made = dressed(Mesh([dataclasses.replace(part, vertices=squashed, rest=part.vertices)]), "Teal")
    assert np.array_equal(made.parts[0].vertices, squashed) and wrong_limbs(made, "Stout") < 0.02


def test_a_region_is_taken_from_a_chosen_example_and_the_rest_stays(variants):
    made = dressed("Stout", steer=[Steer("trousers", example="Ochre"), Steer("top", example=2)])
    found, before = median_colours(made, "Stout"), median_colours(variants[0], "Stout")
    assert colour_distance(found["trousers"], rgb(EXAMPLES["Ochre"][1].trousers)) < 6
    assert colour_distance(found["top"], rgb(EXAMPLES["Plum"][1].top)) < 6
    assert all(np.array_equal(found[kind], before[kind]) for kind in ("hair", "shoes"))


def test_some_faces_are_taken_from_a_chosen_example():
    on_left = person("Stout").corners[:, 0, 0] > 0
    made = dressed(
        "Stout",
        "Teal",
        "Plum",
        steer=[Steer("top", example="Teal"), Steer(on_left, example="Plum")],
    )
    found, (_, _, points, kinds) = seen_colours(made, "Stout"), outside("Stout")
    for side, name in ((1, "Plum"), (-1, "Teal")):
        colour = np.median(found[(kinds == "top") & (side * points[:, 0] > 0.03)], axis=0)
        assert colour_distance(colour, median_colours(person(name), name)["top"]) < 6


def test_a_correction_turns_bare_shins_into_trousers():
    mesh = person("Stout")
    shins = (materials("Stout") == "skin") & (mesh.corners[:, 0, 1] < 0.6)
    steer = [Steer(shins, region="trousers")]
    assert set(find_regions(mesh, steer)[shins]) == {"trousers"}
    found = seen_colours(dressed(mesh, "Ochre", steer=steer), "Stout")[shins[outside("Stout")[0]]]
    assert np.quantile(colour_distance(found, rgb(EXAMPLES["Ochre"][1].trousers)), 0.95) < 15


def test_a_locked_region_keeps_its_own_maps_and_uvs():
    own = person("Plum")
    painted, kept = dressed(own, "Teal", uvs="fresh", steer=[Steer("shoes", lock=True)]).parts
    is_shoe = find_regions(own) == "shoes"
    assert kept.maps is own.parts[0].maps and np.array_equal(kept.uv, own.parts[0].uv[is_shoe])
    assert np.array_equal(painted.faces, own.parts[0].faces[~is_shoe])


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda: Steer("top"), "says nothing"),
        (lambda: Steer("top", region="wing"), "no region 'wing'; choose from face"),
        (lambda: Steer("top", example="Mauve"), "no example 'Mauve'; choose from Ochre, Teal"),
        (
            lambda: Steer("Stout", region="fins"),
            "Stout: it is a person, so it has no region 'fins'",
        ),
        (lambda: Steer(np.ones(3, bool), lock=True), "a boolean for each of its"),
    ],
)
def test_a_bad_instruction_is_named(rule, message):
    with pytest.raises(InputError, match=message):
        dressed("Stout", steer=[rule()])


def test_an_unknown_part_and_a_target_of_another_kind_get_a_warning_and_a_result():
    with pytest.warns(InputWarning, match="Stout has no region, part or material named 'Hat'"):
        dressed("Stout", steer=[Steer("Hat", lock=True)])
    with pytest.warns(InputWarning, match="perch is unlike every example"):
        assert dressed(example("perch")).parts[0].maps["colour"].std() > 10


def test_a_part_that_is_named_like_a_region_of_other_things_is_still_that_part():
    [part] = person("Stout").parts
    target = Mesh([dataclasses.replace(part, name="body")])
    assert not dressed(target, steer=[Steer("body", lock=True)]).parts[0].maps
    with pytest.warns(InputWarning, match="no region, part or material named 'fins'"):
        dressed(target, size=32, steer=[Steer("fins", lock=True)])


def test_a_held_staff_is_a_prop_by_its_shape_alone_and_can_be_locked():
    staff = trimesh.creation.box((0.03, 1.7, 0.03)).apply_translation((-0.5, 0.85, 0.05))
    target = with_part(person("Stout"), staff, "Thing")
    assert set(find_regions(target)[-len(staff.faces) :]) == {"prop"}
    made = dressed(target, steer=[Steer("prop", lock=True)])
    assert not made.parts[1].maps and wrong_limbs(Mesh(made.parts[:1]), "Stout") < 0.02


def test_a_skirt_down_to_the_ankles_is_all_one_garment():
    skirt = trimesh.creation.revolve(np.linspace((0.3, 0.15), (0.17, 1.0), 9), sections=24)
    skirt.apply_transform(trimesh.transformations.rotation_matrix(-np.pi / 2, (1, 0, 0)))
    figure = Mesh([select_faces(person("Summer").parts[0], materials("Summer") != "trousers")])
    assert set(find_regions(with_part(figure, skirt, "Skirt"))[-len(skirt.faces) :]) == {"trousers"}


def test_without_clothes_in_any_example_a_person_is_all_skin():
    [part] = person("Plum").parts
    tone = rgb("c58d66")
    nude = Mesh([Part(part.vertices, part.faces, maps={"colour": tone[None, None]})])
    made = patchloom.texture_mesh(person("Stout"), [nude], ImageMapOptions(size=128))
    found = median_colours(made, "Stout")
    assert all(np.abs(found[kind] - tone).max() < 0.02 for kind in ("skin", "top", "trousers"))


def test_real_layered_clothes_are_labelled_by_their_shells_and_serve_as_an_example(data):
    layered = patchloom.read_mesh(data / "meshes/people_a_pose/female_3.glb")
    regions = np.split(find_regions(layered), np.cumsum([len(p.faces) for p in layered.parts]))
    _, suit, shoes, hair, eyes = (set(names) for names in regions[:5])
    assert (suit, shoes, hair, eyes) == (
        {"top", "sleeves", "trousers"},
        {"shoes"},
        {"hair"},
        {"eyes"},
    )
    made = patchloom.texture_mesh(person("Walker"), [layered], ImageMapOptions(size=256))
    assert wrong_limbs(made, "Walker") < 0.02
