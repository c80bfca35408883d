"""Structure from motion on photos and movies, and saving the cameras that it finds."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import tabletop
from patchloom import InputError, InputWarning, Photo, load_model, read_capture, read_image
from patchloom.cli import main
from patchloom.formats.capture.unposed import extract_keyframes
from patchloom.formats.image.exif import focal_in_diagonals
from patchloom.freeview.sfm.keyframes import choose_keyframes, measure_frame
from patchloom.progress import silent

RING = tabletop.capture(18, 256)


def worst_angle(photos, truths):
    """Compare each camera's turn from the first, in degrees."""
    true = {truth.camera.name: truth.camera.pose[:3, :3] for truth in truths}
    turns = [true[photo.camera.name] @ photo.camera.pose[:3, :3].T for photo in photos]
    cosines = [(np.trace(turn @ turns[0].T) - 1) / 2 for turn in turns]
    return np.degrees(np.arccos(min(*cosines, 1)))


def test_photos_are_placed_upright_and_a_stray_one_is_named(tmp_path):
    tabletop.write_photos(tmp_path, RING)
    Image.new("RGB", (256, 256), "white").save(tmp_path / "ceiling.jpg")
    with pytest.warns(InputWarning, match=r"18 of 19.*ceiling\.jpg; too plain.*newspaper"):
        photos = read_capture(tmp_path / "03.jpg")
    assert worst_angle(photos, RING) < 1
    assert photos[0].camera.focal[0] == pytest.approx(256, rel=0.03)
    heights = [[photo.camera.position[2] for photo in some] for some in (photos, RING)]
    assert np.allclose(*heights, atol=0.1)


def test_a_still_background_does_not_win_over_an_object_that_turns(tmp_path):
    room = tabletop.mottle(np.dstack([*np.indices((320, 320)) / 55, np.zeros((320, 320))]))
    cameras = tabletop.ring(60, 320, zoom=1.3)[:32:2]
    truths = [tabletop.photograph(camera, backdrop=room) for camera in cameras]
    photos = read_capture(tabletop.write_photos(tmp_path, truths))
    assert len(photos) == len(truths)
    assert worst_angle(photos, truths) < 6


def test_a_fisheye_is_found_and_straightened(tmp_path):
    def bend(pixels):
        angles = np.linalg.norm(pixels - 128, axis=2, keepdims=True) / 160
        return 128 + (pixels - 128) * np.tan(angles) / angles

    cameras = tabletop.ring(18, 256, zoom=160 / 256)
    tabletop.write_photos(tmp_path, [tabletop.photograph(c, bend=bend) for c in cameras])
    photo = read_capture(tmp_path)[0]
    truth = tabletop.photograph(cameras[0]).pixels
    assert not any(photo.camera.distortion)
    assert np.abs(photo.pixels[100:, :, :3] - truth[100:, :, :3].astype(int)).mean() < 6


def test_the_focal_length_comes_from_either_kind_of_exif():
    assert focal_in_diagonals({0xA405: 26}) == pytest.approx(26 / 43.27, rel=1e-3)
    sensor = {0x920A: 50, 0xA20E: 6000 / 3.6, 0xA210: 3, 0xA002: 6000, 0xA003: 4000}
    assert focal_in_diagonals(sensor) == pytest.approx(50 / 43.27, rel=1e-3)
    assert focal_in_diagonals({0xA405: 0, 0x920A: 4.2}) is None


def blurred(photo):
    return Photo(photo.camera, ndimage.gaussian_filter(photo.pixels, (9, 9, 0)))


def unrelated(photo):
    noise = np.random.default_rng(int(photo.camera.name)).integers(0, 255, (64, 64, 4), np.uint8)
    return Photo(photo.camera, noise.repeat(4, 0).repeat(4, 1))


@pytest.mark.parametrize(
    ("photos", "message"),
    [
        (RING[:2], "2 photos are too few.*Take 20"),
        (list(map(unrelated, RING[:5])), "not overlapping enough.*every 15°"),
        (list(map(blurred, RING[::4])), "blurred.*more slowly"),
        ([Photo(p.camera, p.pixels // 255 + 99) for p in RING[:4]], "too plain.*newspaper"),
        ([Photo(p.camera, RING[0].pixels) for p in RING[:4]], "one place.*Walk round"),
    ],
)
def test_hopeless_photos_get_the_cause_and_the_remedy(tmp_path, photos, message):
    with pytest.raises(InputError, match=message):
        read_capture(tabletop.write_photos(tmp_path, photos))


@pytest.mark.parametrize(("clockwise", "hlg"), [(0, False), (90, True), (180, False), (270, False)])
def test_a_movies_frames_are_upright_and_in_srgb(tmp_path, clockwise, hlg):
    movie = tabletop.write_movie(tmp_path / "clip.MOV", tabletop.walk()[:9], clockwise, hlg)
    file = extract_keyframes(movie, tmp_path, silent)[1]
    truth = tabletop.walk()[int(file.stem) - 1].astype(int)
    assert np.abs(read_image(file)[..., :3] - truth).mean() < 4


def test_keyframes_are_sharp_and_few_come_from_a_pause(tmp_path):
    scene = tabletop.mottle(np.dstack([*np.indices((64, 700)) / 90, np.zeros((64, 700))]))[..., 0]
    places = [*range(300), *[300] * 300, *range(300, 600)]
    frames = [255 * scene[:, place : place + 96] for place in places]
    frames = [ndimage.uniform_filter1d(f, 7) if n % 4 else f for n, f in enumerate(frames)]
    chosen = np.array(choose_keyframes(list(map(measure_frame, frames)), tmp_path))
    assert not (chosen % 4).any()
    assert np.diff(np.take(places, chosen)).max() < 25
    assert np.mean((chosen > 300) & (chosen < 600)) < 0.25


def test_a_bad_movie_is_refused_by_its_cause(tmp_path):
    still = tabletop.write_movie(tmp_path / "still.mp4", tabletop.walk()[:1] * 20)
    with pytest.raises(InputError, match=r"still\.mp4.*nothing moves.*walk slowly"):
        read_capture(still)
    still.write_bytes(still.read_bytes()[:3000])
    with pytest.raises(InputError, match=r"still\.mp4: the movie is damaged, cut off"):
        read_capture(still)


@pytest.mark.parametrize(("missing", "extra"), [("pycolmap", "colmap"), ("av", "movies")])
def test_a_missing_library_is_named_with_its_extra(tmp_path, missing, extra):
    movie = tabletop.write_movie(tmp_path / "clip.mp4", tabletop.walk()[:9])
    program = f"import sys; sys.modules['{missing}'] = None; import patchloom.__main__"
    program += "; from patchloom.cli import main; sys.exit(main(sys.argv[1:]))"
    words = [sys.executable, "-c", program, "carve", movie, "-o", tmp_path / "model.npz"]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == 2
    assert f"patchloom[{extra}]" in done.stderr


def carved_twice(source, tmp_path, monkeypatch, *flags):
    """Carve, and carve again from the saved cameras and from another folder."""
    saved = tmp_path / "else where/cameras.json"
    quick = ["--resolution=32", "--quiet", "-o"]
    monkeypatch.chdir(tmp_path)
    words = [str(source.relative_to(tmp_path)), "--save-cameras", "else where/cameras.json"]
    assert main(["carve", *words, *flags, *quick, "first.npz"]) == 0
    monkeypatch.chdir(tmp_path.parent)
    assert main(["carve", str(saved), *quick, str(tmp_path / "second.npz")]) == 0
    first, second = (load_model(tmp_path / f"{name}.npz") for name in ("first", "second"))
    for a, b in zip(first.photos, second.photos, strict=True):
        assert np.abs(a.pixels - b.pixels.astype(int)).mean() < 0.5
        assert np.allclose(a.camera.pose, b.camera.pose, atol=0.02)
    return first


def test_a_movie_becomes_a_model_whose_cameras_carve_again(tmp_path, monkeypatch):
    movie = tabletop.write_movie(tmp_path / "clip.mp4", tabletop.walk()[:30:3], 90)
    model = carved_twice(movie, tmp_path, monkeypatch)
    assert len(model.photos) > 7
    truth = tabletop.photograph(tabletop.ring(1, 224, zoom=0.9)[0]).mask.sum()
    assert np.median([photo.mask.sum() for photo in model.photos]) == pytest.approx(truth, rel=0.05)


def test_a_rigs_jpegs_and_named_masks_survive_the_round_trip(capture, tmp_path, monkeypatch):
    document = json.loads((capture / "transforms.json").read_text())
    for number, frame in enumerate(document["frames"]):
        picture = Image.open(capture / frame["file_path"])
        name = f"cam{number % 3}/{number // 3:04d}"
        for folder, kind, suffix in ((capture, "RGB", "jpg"), (tmp_path / "cut", "RGBA", "png")):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            picture.convert(kind).save(folder / f"{name}.{suffix}")
        frame |= {"file_path": f"{name}.jpg", "k1": 0.05}
    (capture / "transforms.json").write_text(json.dumps(document))
    shutil.rmtree(capture / "images")
    assert len(carved_twice(capture, tmp_path, monkeypatch, "--mask-folder=cut").photos) == 9
