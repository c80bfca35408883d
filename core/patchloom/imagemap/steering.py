"""An artist's say in a result: correcting regions, choosing their examples, and locking them."""

import dataclasses
from collections.abc import Sequence
from pathlib import PurePath

import numpy as np

from patchloom.errors import InputError
from patchloom.geometry.meshes.mesh import Mesh
from patchloom.imagemap.region_names import REGIONS

Labels = tuple[np.ndarray, np.ndarray]
"""A target's `Regions.labels` and `Regions.kinds`."""


@dataclasses.dataclass(frozen=True, eq=False)
class Steer:
    """One instruction about some faces of a target. Of two that conflict, the later one holds.

    Parameters
    ----------
    where
        The name of a region that the target has, or else of a part or of a part's material; or a
        boolean for each face.
    region
        The region that these faces belong to, whatever was found.
    example
        The example that they are taken from, in its own colours: its name, with or without folder
        and suffix, or its index.
    lock
        Whether they keep the material and the UVs that they have.

    Examples
    --------
    >>> target = read_mesh("crowd/Stout.glb")
    >>> shins = find_regions(target) == "legs"
    >>> "legs" in find_regions(target, [Steer(shins, region="trousers")])
    False
    """

    where: str | np.ndarray
    region: str | None = None
    example: str | int | None = None
    lock: bool = False

    def __post_init__(self) -> None:
        if self.region is not None and self.region not in REGIONS:
            raise InputError(
                f"There is no region {self.region!r}; choose from {', '.join(REGIONS)}."
            )
        if self.region is None and self.example is None and not self.lock:
            raise InputError("A Steer says nothing. Give it a region, an example or lock=True.")

    def label(self, labels: Labels) -> int | None:
        """Return the region that this is about as a whole, if the target has it."""
        name = self.region or self.where
        if not (isinstance(name, str) and name in REGIONS):
            return None
        return label if np.isin(label := REGIONS.index(name), labels) else None

    def faces(self, mesh: Mesh, labels: Labels | None = None) -> np.ndarray:
        """Return a boolean per face. Without `labels`, a name is never taken for a region's."""
        counts = [len(part.faces) for part in mesh.parts]
        if not isinstance(self.where, str):
            if np.shape(self.where) != (sum(counts),) or np.asarray(self.where).dtype != bool:
                raise InputError(
                    f"{mesh.name}: a Steer needs a name, or a boolean for each of its "
                    f"{sum(counts)} faces."
                )
            return np.asarray(self.where)
        if labels is not None and self.region is None and self.label(labels) is not None:
            wanted = [REGIONS.index(n) for n in _WITH_PARTS.get(self.where, [self.where])]
            return np.isin(labels, wanted).any(axis=0)
        return np.repeat([self.where in (p.name, p.material) for p in mesh.parts], counts)

    def example_index(self, names: Sequence[str]) -> int:
        if isinstance(self.example, int) and 0 <= self.example < len(names):
            return self.example
        for spelling in (str, lambda name: PurePath(name).name, lambda name: PurePath(name).stem):
            spelled = [spelling(name) for name in names]
            if self.example in spelled:
                return spelled.index(str(self.example))
        known = ", ".join(PurePath(name).stem for name in names)
        raise InputError(f"There is no example {self.example!r}; choose from {known}.")


_WITH_PARTS = {"top": ["top", "sleeves"]}


def corrections(mesh: Mesh, steer: Sequence[Steer]) -> np.ndarray:
    """Return, per face, the label that it was given, or -1."""
    labels = np.full(sum(len(part.faces) for part in mesh.parts), -1)
    for rule in steer:
        if rule.region is not None:
            labels[rule.faces(mesh)] = REGIONS.index(rule.region)
    return labels


def find_locked_parts(mesh: Mesh, steer: Sequence[Steer]) -> np.ndarray:
    """Return, per face, whether it is locked by something other than its region."""
    nothing = np.zeros(sum(len(part.faces) for part in mesh.parts), bool)
    return np.any([nothing, *(rule.faces(mesh) for rule in steer if rule.lock)], axis=0)
