"""Footage whose truth is known: a camera pans over a wall, and a ball rolls across."""

import numpy as np
from PIL import Image
from scipy import ndimage

WIDTH, HEIGHT = 96, 64
SPEED = 2


def wall(seed=0, width=200):
    rng = np.random.default_rng(seed)
    layers = [
        ndimage.gaussian_filter(rng.normal(size=(HEIGHT, width, 3)), (s, s, 0.7)) for s in (1.2, 5)
    ]
    return np.clip(128 + 28 * sum(layer / layer.std() for layer in layers), 0, 255).astype(np.uint8)


def pan(picture, count, speed=SPEED):
    return [picture[:, speed * n : speed * n + WIDTH].copy() for n in range(count)]


def ball(number, speed=4):
    y, x = np.indices((HEIGHT, WIDTH))
    return np.hypot(x - 24 - speed * number, y - 32) < 11


def with_ball(frames, speed=4):
    y, x = np.indices((HEIGHT, WIDTH))
    results = []
    for number, frame in enumerate(frames):
        checks = 60 * (((x - speed * number) // 4 + y // 4) % 2)[..., None]
        colours = np.uint8([250, 20, 20] + checks * [-1, 1, 0])
        results.append(np.where(ball(number, speed)[..., None], colours, frame))
    return results


def save(folder, frames):
    folder.mkdir(parents=True)
    for number, frame in enumerate(frames, 1):
        Image.fromarray(frame).save(folder / f"{number:04d}.png")
