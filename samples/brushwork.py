"""A picture repainted in brush strokes, as a key to try `stylize` with."""

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage

_LAYERS = (1 / 70, 1.0), (1 / 150, 0.4), (1 / 320, 0.12)
"""Each brush's width against the picture's, and the share with most edges that it goes over."""


def paint_over(picture: np.ndarray, tint: tuple[float, ...] = (1.1, 1, 0.85)) -> np.ndarray:
    """Return uint8 RGB. Strokes follow the picture's edges, in its colours made stronger."""
    rng = np.random.default_rng(0)
    height, width = picture.shape[:2]
    grey = picture[..., :3].mean(axis=2, keepdims=True)
    colours = (grey + 1.6 * (picture[..., :3] - grey)) * tint
    canvas = Image.fromarray(colours.clip(0, 255).astype(np.uint8)).resize((2 * width, 2 * height))
    draw = ImageDraw.Draw(canvas)
    for share, cover in _LAYERS:
        brush = max(share * width, 1.5)
        dy, dx = np.gradient(ndimage.gaussian_filter(grey[..., 0], brush / 2))
        angles = np.angle(ndimage.gaussian_filter((dx + 1j * dy) ** 2, brush) + 0.05j) / 2
        edges = np.hypot(dx, dy)
        places = np.argwhere(edges >= np.quantile(edges, 1 - cover))
        for y, x in rng.choice(places, int(len(places) / brush**2)):
            angle = angles[y, x] + rng.normal(0, 0.2)
            reach = 2 * brush * np.array([-np.sin(angle), np.cos(angle)])
            colour = (colours[y, x] + rng.normal(0, 9) + rng.normal(0, 6, 3)).clip(0, 255)
            ends = 2 * np.add([-reach, reach], (x, y))
            draw.line(ends.ravel().tolist(), tuple(colour.astype(int).tolist()), round(2 * brush))
    return np.array(canvas.reduce(2))
