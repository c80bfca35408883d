"""Movies, numbered sequences and stills: `source` reads them all, and `sink` writes them."""

from pathlib import Path

MOVIE_SUFFIXES = (".mp4", ".mov", ".m4v", ".mkv", ".webm", ".avi", ".3gp", ".mts", ".m2ts", ".mpg")


def is_movie(path: Path) -> bool:
    return path.suffix.lower() in MOVIE_SUFFIXES and not path.is_dir()
