"""Where an interrupted shot stands."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from patchloom.errors import InputError
from patchloom.formats.atomic import atomic_write
from patchloom.formats.npy import READ_ERRORS

FORMAT = "patchloom-shot"
VERSION = 1


def save_checkpoint(path: Path, inputs: str, step: int, state: dict[str, Any]) -> None:
    header = json.dumps({"format": FORMAT, "version": VERSION, "inputs": inputs, "step": step})
    with atomic_write(path) as file:
        np.savez(file, header=np.frombuffer(header.encode(), np.uint8), **state)


def load_checkpoint(path: Path, inputs: str) -> tuple[int, dict[str, np.ndarray]] | None:
    """Return the next step and the state, unless the file is missing, damaged or stale."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].tobytes())
            version = int(header["version"])
            step = int(header["step"])
            state = {name: arrays[name] for name in arrays.files if name != "header"}
    except READ_ERRORS:
        return None
    if version > VERSION:
        raise InputError(f"{path}: a newer Patchloom began this run. Update, or delete this file.")
    return (step, state) if header.get("inputs") == inputs else None
