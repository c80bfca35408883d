"""A picture of a tree, drawn from a branching model."""

import math

import numpy as np
from PIL import Image, ImageDraw

BARK = (92, 64, 44)


def sapling(size: int = 512, azimuth: float = 0, leaves: int = 14, seed: int = 3) -> np.ndarray:
    """Return a uint8 RGBA cut-out, with so many leaves on each twig."""
    chance = np.random.default_rng(seed)
    marks = []

    def grow(
        start: np.ndarray, heading: np.ndarray, length: float, radius: float, level: int
    ) -> None:
        end = start + length * heading
        for share in np.linspace(0, 1, 40):
            shade = chance.uniform(0.75, 1.15)
            marks.append(
                (
                    start + share * (end - start),
                    radius * (1 - 0.3 * share),
                    np.multiply(BARK, shade),
                )
            )
        if level >= 4:
            for offset in chance.normal(0, 0.028, (leaves, 3)):
                light = np.clip(0.85 + 9 * offset[2] + chance.normal(0, 0.1), 0.35, 1.4)
                marks.append((end + offset, 0.0075, np.multiply((88, 150, 44), light)))
        first = chance.uniform(0, math.tau)
        for turn in first + np.arange(3) * math.tau / 3 if level < 5 else ():
            onward = heading + chance.uniform(0.4, 0.95) * np.array(
                [math.cos(turn), math.sin(turn), 0.1]
            )
            shorter = length * chance.uniform(0.6, 0.8)
            grow(end, onward / np.linalg.norm(onward), shorter, 0.6 * radius, level + 1)

    grow(np.zeros(3), np.array([0, 0, 1.0]), 0.29, 0.028, 0)
    cosine = math.cos(math.radians(azimuth))
    sine = math.sin(math.radians(azimuth))
    canvas = Image.new("RGBA", (2 * size, 2 * size))
    draw = ImageDraw.Draw(canvas)
    for (x, y, z), radius, colour in sorted(marks, key=lambda m: m[0][0] * sine - m[0][1] * cosine):
        across, down = 0.5 + x * cosine + y * sine, 1 - z
        box = 2 * size * np.array([across - radius, down - radius, across + radius, down + radius])
        draw.ellipse(box.tolist(), tuple(colour.astype(int).tolist()))
    return np.array(canvas.resize((size, size), Image.Resampling.BOX))
