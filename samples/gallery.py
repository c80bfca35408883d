"""The demo's page, and the picture of all its results."""

import html
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont, ImageOps

_CELL = 300
_WIDTH = 480
_CAPTION = 44
_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<title>Patchloom</title>
<style>
  body {{ font: 17px system-ui, sans-serif; max-width: 70em; margin: 2em auto; padding: 0 1em; }}
  section {{ display: grid; grid-template-columns: 1fr 1fr; gap: 0 2em; align-items: end; }}
  h2 {{ grid-column: 1 / 3; }}
  figure {{ margin: 0; text-align: center; }}
  img {{ max-width: 100%; }}
</style>
<h1>Patchloom</h1>
<p>All of this was just made on this computer. <a href="demo.blend">demo.blend</a> holds the scenes.
{}
</html>
"""


class Exhibit(NamedTuple):
    title: str
    given_caption: str
    made_caption: str
    given: np.ndarray
    made: list[np.ndarray]
    """One RGBA picture, or the frames of a loop."""


def write_page(folder: Path, exhibits: list[Exhibit]) -> Path:
    def figure(name: str, frames: list[np.ndarray], caption: str) -> str:
        first, *rest = map(Image.fromarray, frames)
        first.save(folder / name, save_all=True, append_images=rest, duration=140, quality=92)
        text = html.escape(caption)
        return f'<figure><img src="{name}" alt="{text}"><figcaption>{text}</figcaption></figure>'

    sections = [
        f"<section><h2>{html.escape(shown.title)}</h2>\n"
        f"{figure(f'{number}-given.webp', [shown.given], shown.given_caption)}\n"
        f"{figure(f'{number}-made.webp', shown.made, shown.made_caption)}</section>"
        for number, shown in enumerate(exhibits, 1)
    ]
    (page := folder / "index.html").write_text(_PAGE.format("\n".join(sections)), encoding="utf-8")
    return page


def _cropped(pixels: np.ndarray) -> Image.Image:
    whole = Image.fromarray(pixels)
    return whole.crop(whole.getbbox())


def overview(exhibits: list[Exhibit]) -> Image.Image:
    """Return the tools in two rows."""
    half = len(exhibits) // 2
    rows = [_draw_row(part) for part in (exhibits[:half], exhibits[half:])]
    sheet = Image.new("RGB", (rows[0].width, 2 * rows[0].height), "white")
    for number, row in enumerate(rows):
        sheet.paste(row, (0, number * row.height))
    return sheet


def _draw_row(exhibits: list[Exhibit]) -> Image.Image:
    """Return a column for each tool, with what it was given above what it made."""
    columns = [[_cropped(shown.given), _cropped(shown.made[0])] for shown in exhibits]
    sheet = Image.new("RGB", (_WIDTH * len(exhibits), 2 * _CELL + 3 * _CAPTION), "white")

    def write(text: str, x: float, top: float, size: int) -> None:
        font = ImageFont.load_default(size)
        ImageDraw.Draw(sheet).text((x, top + _CAPTION / 2.4), text, "#222", font, anchor="mm")

    for column, shown in enumerate(exhibits):
        middle = _WIDTH * column + _WIDTH // 2
        write(shown.title, middle, 4, 26)
        for row, caption in enumerate((shown.given_caption, shown.made_caption)):
            top = _CAPTION + row * (_CELL + _CAPTION)
            picture = ImageOps.contain(columns[column][row], (_WIDTH - 20, _CELL - 20))
            corner = middle - picture.width // 2, top + (_CELL - picture.height) // 2
            sheet.paste(picture, corner, picture)
            write(caption, middle, top + _CELL - 6, 20)
    return sheet
