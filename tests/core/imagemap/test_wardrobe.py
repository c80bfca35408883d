"""What people wear and carry, their hair and their faces."""

import dataclasses
import itertools

import numpy as np
import pytest
import trimesh

import patchloom
from evaluation.meshes import colours, scattered
from evaluation.people import skin_against_cloth
from patchloom import Cast, ImageMapOptions, InputError, Mesh, Part, Steer, find_regions
from patchloom.geometry.meshes.mesh import interpolate_barycentric, select_faces
from patchloom.imagemap.api import Target
from patchloom.imagemap.painting.material_sampler import MaterialSampler, channel_layout
from patchloom.imagemap.people.colours import colour_distance, luma
from patchloom.imagemap.people.transfer.fabric import grow_fabric
from patchloom.imagemap.people.transfer.swatches import Swatch
from patchloom.imagemap.segmentation.belief_propagation import minimise_energy
from people import dressed, examples, median_colours, rgb, soup, with_part
from samples.mannequins import EYE, MOUTH
from samples.people import EXAMPLES, materials, person

pytestmark = pytest.mark.filterwarnings("error::patchloom.InputWarning")


def lathe(*profile):
    """Turn radii and heights about Y."""
    shape = trimesh.creation.revolve(np.array(profile), sections=24)
    return shape.apply_transform(trimesh.transformations.rotation_matrix(-np.pi / 2, (1, 0, 0)))


def box(size, centre):
    return trimesh.creation.box(size).subdivide().subdivide().apply_translation(centre)


def by_materials(name, **renamed):
    [part] = person(name).parts
    kinds = materials(name)
    return Mesh(
        [
            dataclasses.replace(select_faces(part, kinds == k), material=renamed.get(k, f"m{n}"))
            for n, k in enumerate(np.unique(kinds))
        ]
    )


def test_message_passing_finds_the_least_energy_of_small_graphs_that_reward_changes():
    rng = np.random.default_rng(0)
    pairs = np.array([[0, 1], [2, 1], [2, 3], [3, 4], [5, 2]])
    choices = np.array(list(itertools.product(range(3), repeat=6)))
    for _ in range(20):
        unary, pairwise = rng.normal(size=(6, 3)), rng.normal(size=(5, 3, 3))
        energies = unary[range(6), choices].sum(axis=1)
        energies += pairwise[range(5), choices[:, pairs[:, 0]], choices[:, pairs[:, 1]]].sum(axis=1)
        assert list(minimise_energy(unary, pairs, pairwise)[0]) == list(choices[energies.argmin()])


def test_plain_cloth_takes_a_weave_but_no_flecks_of_broad_stripes():
    weave = np.random.default_rng(0).normal(0.5, 0.02, (64, 64, 1)).repeat(3, axis=2)
    stripes = weave + 0.4 * (np.arange(64) // 8 % 2)[:, None, None]
    fine, bold = (grow_fabric(Swatch(p.astype(np.float32), np.ones(2))) for p in (weave, stripes))
    assert 0.005 < fine.std() < 0.05 and bold is None


def test_accessories_are_told_by_their_shapes_alone():
    things = {
        "hat": lathe((0.19, 1.7), (0.1, 1.71), (0.09, 1.82), (0, 1.83)),
        "glasses": box((0.15, 0.04, 0.01), (0, EYE[1], 0.11)),
        "beard": box((0.1, 0.07, 0.06), MOUTH - (0, 0.04, 0.015)),
        "bag": box((0.28, 0.4, 0.16), (0, 1.2, -0.26)),
    }
    target = person("Stout")
    for shape in things.values():
        target = with_part(target, shape, "part")
    found = find_regions(target, kinds=True)
    pieces = np.split(found, np.cumsum([len(part.faces) for part in target.parts])[:-1])
    assert [set(piece) for piece in pieces[1:]] == [{name} for name in things]
    assert {"shorts", "top", "shoes"} < set(pieces[0])
    assert not {"shorts", "beard"} & set(find_regions(target))


def test_names_overrule_shapes_and_the_released_names_cover_the_kinds():
    target = by_materials("Walker", top="HoodieMat", shoes="boots.001", skin="Skin_01")
    assert {"hood", "boots", "trousers"} < set(find_regions(target, kinds=True))
    made = dressed(target, steer=[Steer("top", lock=True), Steer("boots", lock=True)])
    for part in target.parts:
        kept = sum(len(p.faces) for p in made.parts if p.material == part.material and not p.maps)
        assert round(kept / len(part.faces), 1) == (part.material in ("HoodieMat", "boots.001"))
    assert "feet" in find_regions(by_materials("Stout", shoes="skin", skin="skin"), kinds=True)


def test_skin_weights_tell_a_glove_s_bones_and_a_result_s_own_name_says_nothing():
    [part] = person("Stout").parts
    on_hands = (np.abs(part.vertices[:, 0]) > 0.4) & (part.vertices[:, 1] < 0.92)
    rigged = dataclasses.replace(part, bones=np.where(on_hands, "Glove.L", "Spine"))
    hands = on_hands[part.faces].all(axis=1)
    parts = [
        select_faces(rigged, ~hands),
        dataclasses.replace(select_faces(rigged, hands), name="b"),
    ]
    assert set(find_regions(Mesh(parts))[-hands.sum() :]) == {"gloves"}
    again = Mesh([dataclasses.replace(part, material="Stout skin")])
    assert np.array_equal(find_regions(again), find_regions(person("Stout")))


def test_a_skirt_that_no_example_wears_is_plain_cloth_of_one_colour_without_skin():
    skirt = lathe(*np.linspace((0.3, 0.3), (0.17, 1.0), 9))
    figure = Mesh([select_faces(person("Summer").parts[0], materials("Summer") != "trousers")])
    target = with_part(figure, skirt, "part")
    assert set(find_regions(target, kinds=True)[-len(skirt.faces) :]) == {"skirt"}
    made = Mesh(dressed(target, "Plum").parts[1:])
    distances = colour_distance(
        colours(made, *scattered(made, 5000)), rgb(EXAMPLES["Plum"][1].trousers)
    )
    assert np.quantile(distances, 0.99) < 8


def test_a_hair_card_gets_strands_along_it_and_frays_at_its_tip():
    across, down = np.meshgrid(np.linspace(-1, 1, 3), np.linspace(0, 1, 9))
    along, sideways = np.array([0.12, -0.22, 0]), np.array([0.022, 0.012, 0])
    points = (0, 1.72, -0.13) + down.reshape(-1, 1) * along + across.reshape(-1, 1) * sideways
    quads = (np.arange(8)[:, None] * 3 + np.arange(2)).reshape(-1, 1)
    card = Part(points, np.concatenate([np.add(quads, (0, 3, 1)), np.add(quads, (1, 3, 4))]))
    body, made = dressed(Mesh([*person("Stout").parts, card]), "Ochre", size=1024).parts
    assert "alpha" not in body.maps
    faces, weights = scattered(Mesh([made]), 20_000)
    rows = MaterialSampler(Mesh([made]), 4096).read(
        faces, weights, channel_layout(["colour", "alpha"])
    )
    u, v = (
        interpolate_barycentric(g.reshape(-1, 1)[card.faces], faces, weights)[:, 0]
        for g in (across, down)
    )
    is_inner = np.abs(u) < 0.7
    assert rows[is_inner & (abs(v - 0.4) < 0.2), 3].mean() > 0.8
    assert 0 < rows[is_inner & (v > 0.9), 3].mean() < 0.4
    assert colour_distance(np.median(rows[:, :3], axis=0), rgb(EXAMPLES["Ochre"][1].hair)) < 7

    def spread_of_means(places):
        some = is_inner & (abs(v - 0.4) < 0.1)
        bins = np.digitize(places[some], np.quantile(places[some], np.linspace(0, 1, 13)[1:-1]))
        return np.std(np.bincount(bins, luma(rows[some, :3])) / np.bincount(bins))

    assert spread_of_means(u) > 2 * spread_of_means(v)


def faces_of(name, count, cast=None):
    """Return each variant's colours at points of the face, and the points."""
    target = Target(person(name), examples(), ImageMapOptions(size=256), cast=cast)
    faces, weights = scattered(person(name), 100_000)
    points = interpolate_barycentric(person(name).corners, faces, weights)
    some = (np.linalg.norm(points - MOUTH, axis=1) < 0.09) & (materials(name)[faces] == "skin")
    looks = (target.as_mesh(target.variant(number)) for number in range(count))
    return np.array([colours(look, faces[some], weights[some]) for look in looks]), points[some]


def test_every_tone_is_drawn_and_only_men_get_beards():
    shades = {}
    for name in ("Stout", "Summer"):
        found, points = faces_of(name, 12)
        tones = np.median(found, axis=1)
        for _, palette in EXAMPLES.values():
            assert colour_distance(tones, rgb(palette.skin)).min() < 5
        on_chin = np.linalg.norm(points - MOUTH + (0, 0.03, 0), axis=1) < 0.015
        shades[name] = luma(found[:, on_chin]).mean(axis=1) / luma(tones)
    assert shades["Stout"].min() < 0.8 and shades["Summer"].min() > 0.88


def test_a_head_alone_takes_whole_people_as_examples():
    [part] = person("Stout").parts
    on_head = part.corners[..., 1].min(axis=1) > 1.47
    head, places = soup(Mesh([select_faces(part, on_head)]), np.eye(3)[[2, 0, 1]])
    made = dressed(head, "Teal")
    found = colours(made, places, np.full((len(places), 3), 1 / 3, np.float32))
    for kind in ("skin", "hair"):
        colour = np.median(found[materials("Stout")[on_head] == kind], axis=0)
        assert colour_distance(colour, rgb(getattr(EXAMPLES["Teal"][1], kind))) < 7


def test_a_cast_gives_its_shares_and_a_uniform_is_worn_whole():
    uniform = {"share": 0.7, "top": "#c01818", "trousers": "#f0f0f0"}
    cast = Cast(
        {"uniforms": [uniform], "skin": {"#503020": 0.25, "#e8b898": 0.75}, "shoes": "#406030"}
    )
    target = Target(person("Stout"), examples("Plum"), ImageMapOptions(size=128), cast=cast)
    looks = [median_colours(target.as_mesh(target.variant(n)), "Stout") for n in range(20)]

    def has(kind, colour):
        return np.array([colour_distance(look[kind], rgb(colour)) < 8 for look in looks])

    assert abs(has("top", "c01818").mean() - 0.7) <= 0.11
    assert np.array_equal(has("top", "c01818"), has("trousers", "f0f0f0"))
    assert abs(has("skin", "503020").mean() - 0.25) <= 0.11
    assert (has("skin", "503020") | has("skin", "e8b898")).all() and has("shoes", "406030").all()


@pytest.mark.parametrize(
    ("description", "message"),
    [
        (["#ffffff"], "A cast is a table"),
        ({"tops": ["#ffffff"]}, "no 'tops'; choose from skin"),
        ({"top": ["red"]}, "top has the colour 'red'"),
        ({"top": {"#ffffff": 70}}, "the share 70; give a number from 0 to 1"),
        ({"hair": {"#ffffff": 0.7, "#000000": 0.7}}, "add up to 1.4"),
        ({"uniforms": [{"top": "#ffffff"}]}, "the share None"),
        ({"version": 2}, "version 2"),
    ],
)
def test_a_bad_cast_is_named(description, message):
    with pytest.raises(InputError, match=message):
        Cast(description)


def test_real_low_poly_people_keep_skin_and_cloth_apart(data):
    given = patchloom.Examples([person("Plum")])
    for name, is_soup, most in (("men_casual", True, 0.03), ("women_punk", False, 0.01)):
        target = patchloom.read_mesh(data / f"meshes/people_low_poly/{name}.glb")
        assert skin_against_cloth(target, given, is_soup) < most
