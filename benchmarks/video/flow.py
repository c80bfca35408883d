"""Our optical flow beside OpenCV's DIS at its medium preset."""

import time
from collections.abc import Callable
from functools import partial

import cv2
import numpy as np
from PIL import Image

import patchloom
from benchmarks.report import Bench
from patchloom.imaging.optical_flow.estimate import estimate_both_ways, list_centres
from patchloom.imaging.optical_flow.pyramid import build_pyramid
from patchloom.imaging.sampling import bilinear
from patchloom.native.threads import parallel_map, thread_pool

_REPEATS = 5
_PAIR_STEP = 8
_DIS = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
Method = Callable[[np.ndarray, np.ndarray], list[np.ndarray]]


def _ours(one: np.ndarray, other: np.ndarray) -> list[np.ndarray]:
    first, second = parallel_map(partial(build_pyramid, finest=1), [one, other])
    return estimate_both_ways(first, second, one.shape)


def _theirs(one: np.ndarray, other: np.ndarray) -> list[np.ndarray]:
    return [_DIS.calc(a, b, None) for a, b in ((one, other), (other, one))]  # type: ignore[call-overload]


def _read_grey(file: object) -> np.ndarray:
    return np.array(Image.open(str(file)).convert("L"))


def _time(method: Method, pair: list[np.ndarray]) -> float:
    start = time.perf_counter()
    method(*pair)
    return time.perf_counter() - start


@thread_pool()
def measure(bench: Bench) -> None:
    cv2.setNumThreads(bench.threads)
    methods = _ours, _theirs
    truths = []
    for folder in sorted(bench.find("rgbd").iterdir()):
        [frame] = patchloom.read_shot(folder / "source.json")
        [camera] = patchloom.read_cameras(folder / "target.json")
        places, _ = camera.project(frame.camera.unproject(np.maximum(frame.depth, 1e-6)))
        is_known = (frame.depth > 0) & (places[..., 0] > 0) & (places[..., 0] < camera.width)
        true = places - list_centres(places.shape)
        pair = [_read_grey(folder / f"view{number}.png") for number in (1, 5)]
        truths.append(
            [np.linalg.norm(m(*pair)[0] - true, axis=2)[is_known].mean() for m in methods]
        )
    residuals = []
    for folder in sorted(bench.find("footage").iterdir()):
        files = sorted((folder / "frames").iterdir())
        for number in range(0, len(files) - 1, _PAIR_STEP):
            pair = list(map(_read_grey, files[number : number + 2]))
            warped = (
                bilinear(pair[1][..., None], list_centres(pair[0].shape) + m(*pair)[0])
                for m in methods
            )
            residuals.append([np.abs(each[..., 0] - pair[0]).mean() for each in warped])
    seconds = np.min([[_time(method, pair) for method in methods] for _ in range(_REPEATS)], axis=0)
    rows = {
        "end-point error on stereo pairs, pixels": np.mean(truths, axis=0),
        "error of a warped frame of footage, levels": np.mean(residuals, axis=0),
        "both ways at 854×480, ms": 1000 * seconds,
    }
    bench.table(
        "Flow",
        ("measure", "ours", "OpenCV"),
        [(n, f"{a:.2f}", f"{b:.2f}") for n, (a, b) in rows.items()],
    )
    for (name, (ours, theirs)), most in zip(rows.items(), (1, 1, 1.5), strict=True):
        bench.at_most(f"{name}, over OpenCV's", ours / theirs, most)
