"""The manual as web pages, for the extension to carry and for the site."""

import html
import itertools
import re
import shutil
import sys
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).resolve().parent.parent
_PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>{title}</title>
<style>
:root {{ color-scheme: light dark }}
body {{ font: 16px/1.5 system-ui, sans-serif; max-width: 58em; margin: 2em auto; padding: 0 1em }}
img {{ max-width: 100% }}
pre {{ background: #8882; padding: .8em; overflow-x: auto }}
table {{ border-collapse: collapse }}
td, th {{ border: 1px solid #8886; padding: .3em .6em; text-align: left; vertical-align: top }}
</style>
<nav><a href="index.html#manual">Patchloom's manual</a>{links}</nav>
{body}"""


def _render(source: Path, links: str) -> str:
    markdown = MarkdownIt("commonmark").enable("table")
    tokens = markdown.parse(text := source.read_text("utf-8"))
    for token, following in itertools.pairwise(tokens):
        if token.type == "heading_open":
            token.attrSet("id", re.sub(r"[^\w -]", "", following.content.lower()).replace(" ", "-"))
        for child in following.children or ():
            for key in child.attrs.keys() & {"href", "src"}:
                target = str(child.attrs[key]).removeprefix("docs/").replace("../README", "index")
                child.attrSet(key, target.replace(".md", ".html").replace("LICENSE", "../LICENSE"))
    body = markdown.renderer.render(tokens, markdown.options, {})
    title = html.escape(text.splitlines()[0].lstrip("# "))
    return _PAGE.format(title=title, links=links, body=body)


def write_manual(folder: Path, links: str = "") -> None:
    """`links` is HTML for the head of each page."""
    shutil.copytree(ROOT / "docs/pictures", folder / "pictures", dirs_exist_ok=True)
    pages = {page.stem: page for page in ROOT.glob("docs/*.md")}
    pages |= {"index": ROOT / "README.md", "CHANGELOG": ROOT / "CHANGELOG.md"}
    for name, source in pages.items():
        (folder / f"{name}.html").write_text(_render(source, links), "utf-8")


if __name__ == "__main__":
    site = Path(sys.argv[1])
    write_manual(site, ' · <a href="reference/index.html">Python reference</a>')
    shutil.copy(ROOT / "LICENSE", site.parent)
