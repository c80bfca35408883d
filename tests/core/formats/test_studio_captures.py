"""Captures as other programs lay them out. Each must give the cameras that it was made from."""

import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.spatial.transform import Rotation

import dimple
from patchloom import InputError, InputWarning, read_cameras, read_capture, read_image, write_map
from patchloom.cli import main
from patchloom.formats.camera.transforms_json import write_transforms
from patchloom.geometry.axes import Z_UP_TO_Y_UP
from patchloom.geometry.georeference import recentre

OPENGL = np.diag([1.0, -1, -1, 1])
PHOTOS = [
    dimple.photograph(dataclasses.replace(camera, name=str(number)))
    for number, camera in enumerate(dimple.camera(60 * n, 15 + 9 * n, 48) for n in range(6))
]
CAMERAS = [photo.camera for photo in PHOTOS]
FOCAL = CAMERAS[0].focal[0]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_photos(home="images", suffix="png", channels=4):
    for photo in PHOTOS:
        write_map(f"{home}/{photo.camera.name}.{suffix}", photo.pixels[..., :channels])


def write_json(name, document):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(json.dumps(document))


def write_colmap(home, cameras=CAMERAS, name="{}.png", size="48 48"):
    Path(home).mkdir(parents=True)
    Path(home, "cameras.txt").write_text(f"1 SIMPLE_PINHOLE {size} {FOCAL} 24 24\n")
    lines = []
    for number, camera in enumerate(cameras):
        to_camera = np.linalg.inv(camera.pose)
        pose = [*np.roll(Rotation.from_matrix(to_camera[:3, :3]).as_quat(), 1), *to_camera[:3, 3]]
        lines.append(f"{number} {' '.join(map(str, pose))} 1 {name.format(camera.name)}\n\n")
    Path(home, "images.txt").write_text("".join(lines))


def write_csv(positions, more=""):
    rows = ["#name,x,y,alt,heading,pitch,roll,f"]
    for camera, position in zip(CAMERAS, positions, strict=True):
        turn = Rotation.from_matrix((camera.pose @ OPENGL)[:3, :3]).as_euler("ZXY", degrees=True)
        values = *position, -turn[0], *turn[1:], FOCAL * 36 / 48
        rows.append(",".join([f"{camera.name}.png", *map(str, values)]))
    Path("cameras.csv").write_text("\n".join([*rows, more]))


def assert_same(cameras, tolerance=1e-6):
    cameras = [getattr(each, "camera", each) for each in cameras]
    for camera, truth in zip(cameras, CAMERAS, strict=True):
        assert camera.pose == pytest.approx(truth.pose, abs=tolerance)
        assert (*camera.focal, *camera.centre) == pytest.approx((*truth.focal, *truth.centre))


def test_the_largest_colmap_model_is_read():
    write_photos()
    write_colmap("sparse/0", CAMERAS[:2])
    write_colmap("sparse/1")
    with pytest.warns(InputWarning, match="largest of 2"):
        assert_same(read_capture("."))
    assert len(read_capture("sparse/0")) == 2


def test_masks_are_found_at_any_depth():
    write_photos("images/day/cam/a", channels=3)
    write_colmap("sparse/0", name="day/cam/a/{}.png")
    for photo in PHOTOS:
        write_map(f"masks/day/cam/a/{photo.camera.name}.png", photo.pixels[..., 3])
        write_map(f"masks/a/{photo.camera.name}.png", photo.pixels[::-1, :, 3] // 9)
    for masks in (None, "masks"):
        for photo, truth in zip(read_capture(".", masks=masks), PHOTOS, strict=True):
            assert np.array_equal(photo.mask, truth.mask)


def test_finding_masks_lists_each_folder_a_few_times(monkeypatch):
    cameras = [dataclasses.replace(CAMERAS[n % 6], name=f"p{n}") for n in range(60)]
    write_transforms(Path("transforms.json"), cameras)
    for camera in cameras:
        write_map(f"images/{camera.name}.png", PHOTOS[0].pixels[..., :3])
        write_map(f"masks/{camera.name}_mask.png", PHOTOS[0].pixels[..., 3])
    listed, iterdir = [], Path.iterdir
    monkeypatch.setattr(Path, "iterdir", lambda path: listed.append(path.name) or iterdir(path))
    assert read_capture(".")[-1].mask.mean() < 0.9
    assert listed.count("images") + listed.count("masks") < 10


def test_stray_json_is_passed_over(capsys):
    write_photos(".")
    for file in list(Path().iterdir())[2:]:
        file.unlink()
    write_json("metadata.json", {"title": "Bananas"})
    with pytest.raises(InputError, match="2 photos are too few to find the cameras"):
        read_capture(".")


def test_an_empty_photo_is_named_and_left_out():
    write_photos()
    write_colmap("sparse/0")
    Path("images/3.png").write_bytes(b"")
    with pytest.warns(InputWarning, match=r"Empty photos are left out: .*3\.png"):
        assert len(read_capture(".")) == 5


def test_colmaps_cameras_describe_a_turned_tiff_as_it_is_stored():
    write_colmap("sparse/0", name="{}.tif", size="48 40")
    Path("images").mkdir()
    for photo in PHOTOS:
        Image.fromarray(photo.pixels[:40]).save(
            f"images/{photo.camera.name}.tif", tiffinfo={274: 6}
        )
    assert np.array_equal(read_capture(".")[0].pixels, PHOTOS[0].pixels[:40])


def test_a_map_offset_is_taken_out_for_carving_and_for_viewing():
    write_photos()
    write_csv([camera.position + np.array([5e5, 5e6, 300]) for camera in CAMERAS])
    with pytest.warns(InputWarning, match=r"\(500000, 5000000, 300\) becomes the origin"):
        assert_same(read_capture("cameras.csv"))
    write_transforms(Path("far.json"), [recentre(CAMERAS[0], -np.array([5e5, 5e6, 300]))])
    lines = (
        "carve cameras.csv --resolution 24 --method visual-hull -o m.npz",
        "view m.npz --cameras far.json -o views",
    )
    assert [main(line.split()) for line in lines] == [0, 0]
    assert np.mean((read_image("views/0.png")[..., 3] > 127) == PHOTOS[0].mask) > 0.93


def test_degrees_become_metres_and_a_total_is_no_camera():
    write_photos()
    metres_per_degree = np.array([78_846.8, 111_131.8, 1])  # At 45° north.
    positions = [camera.position / metres_per_degree + (9, 45, 300) for camera in CAMERAS]
    write_csv(positions, "Total,54,270,1800,,,,")
    assert_same(read_cameras("cameras.csv"), 1e-3)


def test_a_metashape_chunk_on_the_globe_has_east_north_and_up():
    write_photos()
    half = 0.5**0.5  # At 45° north and 0° east:
    to_globe = np.array([[0, 1, 0], [-half, 0, half], [half, 0, half]]).T

    def text(values):
        return " ".join(map(str, np.ravel(values)))

    cameras = "".join(
        f'<camera sensor_id="0" label="{c.name}"><transform>{text(c.pose)}</transform></camera>'
        for c in CAMERAS
    )
    Path("a.xml").write_text(
        '<document><chunk><sensor id="0"><resolution width="48" height="48"/>'
        f"<calibration><f>{FOCAL}</f></calibration></sensor>{cameras}"
        f"<transform><rotation>{text(to_globe)}</rotation>"
        "<translation>4517590.879 0 4487348.409</translation></transform></chunk></document>"
    )
    assert_same(read_cameras("a.xml"))


@pytest.mark.parametrize("is_object", [True, False])
def test_black_in_a_listed_mask_is_the_object_only_if_the_photos_agree_on_it(recwarn, is_object):
    write_transforms(Path("transforms.json"), CAMERAS)
    document = json.loads(Path("transforms.json").read_text())
    assert document["camera_model"] == "OPENCV"
    for frame, photo in zip(document["frames"], PHOTOS, strict=True):
        pixels, mask = photo.pixels[..., :3].copy(), np.full((48, 48), 255, np.uint8)
        pixels[3:9, 3:9], mask[3:9, 3:9] = (255, 0, 255), 0
        write_map(frame["file_path"], pixels)
        frame["mask_path"] = f"m{photo.camera.name}.png"
        write_map(frame["mask_path"], 255 - photo.pixels[..., 3] if is_object else mask)
    write_json("transforms.json", document)
    first = read_capture(".")[0]
    if is_object:
        assert np.array_equal(first.mask, PHOTOS[0].mask) and not recwarn
    else:
        assert first.mask.all() and first.pixels[5, 5, 0] < 100
        assert "what to ignore" in str(recwarn.pop().message)


@pytest.mark.parametrize(("key", "value"), [("latlong", True), ("ftheta_p0", 0.0)])
def test_instant_ngps_other_lenses_are_refused_by_name(key, value):
    write_transforms(Path("a.json"), CAMERAS)
    write_json("a.json", json.loads(Path("a.json").read_text()) | {key: value})
    with pytest.raises(InputError, match=f"lens model {key.partition('_')[0]} is not supported"):
        read_cameras("a.json")


def test_opensfm():
    write_photos()
    shots = {}
    for camera in CAMERAS:
        to_camera = np.linalg.inv(camera.pose)
        shots[f"{camera.name}.png"] = {
            "camera": "v2",
            "rotation": Rotation.from_matrix(to_camera[:3, :3]).as_rotvec().tolist(),
            "translation": to_camera[:3, 3].tolist(),
        }
    lens = {"projection_type": "perspective", "width": 48, "height": 48, "focal": FOCAL / 48}
    parts = [{"cameras": {"v2": lens}, "shots": some} for some in ({}, shots)]
    write_json("opensfm/reconstruction.json", parts)
    assert_same(read_capture("."))


def arkit_pose(camera):
    return Z_UP_TO_Y_UP @ (camera.pose @ OPENGL)[:3]


def test_polycam():
    write_photos("keyframes/corrected_images")
    lens = {"fx": FOCAL, "fy": FOCAL, "cx": 24, "cy": 24, "width": 48, "height": 48}
    for camera in CAMERAS:
        pose = {f"t_{r}{c}": value for (r, c), value in np.ndenumerate(arkit_pose(camera))}
        write_json(f"keyframes/corrected_cameras/{camera.name}.json", lens | pose)
    shutil.copytree("keyframes/corrected_cameras", "keyframes/cameras")
    for path in (".", "keyframes/corrected_cameras/0.json"):
        assert_same(read_capture(path))


@pytest.mark.parametrize(("name", "home"), [("metadata.json", "rgb"), ("metadata", "rgbd")])
def test_record3d(name, home):
    write_photos(home)
    poses = [
        [*Rotation.from_matrix(p[:, :3]).as_quat(), *p[:, 3]] for p in map(arkit_pose, CAMERAS)
    ]
    write_json(name, {"w": 48, "h": 48, "K": [FOCAL, 0, 0, 0, FOCAL, 0, 24, 24, 1], "poses": poses})
    assert_same(read_capture("."))


def test_nerfstudios_camera_path_is_brought_back_to_the_captures_world():
    centring = np.eye(4)
    centring[:3] = np.column_stack([Rotation.from_rotvec([0.3, 0, 1]).as_matrix(), (1, 2, 3)])
    poses = [centring @ camera.pose @ OPENGL for camera in CAMERAS]
    for pose in poses:
        pose[:3, 3] *= 0.25
    fov = np.degrees(2 * np.arctan(24 / FOCAL))
    cameras = [{"camera_to_world": pose.ravel().tolist(), "fov": fov} for pose in poses]
    write_json("path.json", {"render_width": 48, "render_height": 48, "camera_path": cameras})
    with pytest.warns(InputWarning, match=r"copy dataparser_transforms\.json"):
        read_cameras("path.json")
    write_json("dataparser_transforms.json", {"transform": centring[:3].tolist(), "scale": 0.25})
    assert_same(read_cameras("path.json"))


@pytest.mark.parametrize(("version", "focal"), [("1.2.8", 30), ("1.2.11", 48)])
def test_meshrooms_focal_length_of_a_portrait(version, focal):
    lens = {"intrinsicId": 1, "type": "pinhole", "width": 30, "height": 48}
    lens |= {"focalLength": 36, "sensorWidth": 36, "principalPoint": [0, 0]}
    pose = {"transform": {"rotation": np.eye(3).ravel().tolist(), "center": [0, 0, 0]}}
    document = {"version": version.split("."), "intrinsics": [lens]}
    document["views"] = [{"poseId": 2, "intrinsicId": 1, "path": "a.png"}]
    write_json("cameras.sfm", document | {"poses": [{"poseId": 2, "pose": pose}]})
    assert read_cameras("cameras.sfm")[0].focal == (focal, focal)
