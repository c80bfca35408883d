"""Where a glTF scene puts its vertices: the node hierarchy, GPU instances and skins."""

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from patchloom.formats.mesh.gltf_data import Gltf

Pose = dict[int, np.ndarray]
"""Each node's 4×4 world matrix."""


class SceneGraph:
    """The nodes of a document.

    Attributes
    ----------
    pose, rest_pose
        Of all nodes: as saved, and with each joint where it was bound.
    shown
        The pose of the visible nodes of the default scene.
    """

    def __init__(self, gltf: Gltf) -> None:
        self._gltf = gltf
        self._nodes = gltf.tree.get("nodes", [])
        children = {child for node in self._nodes for child in node.get("children", ())}
        self._roots = [number for number in range(len(self._nodes)) if number not in children]
        self.pose = self._world_matrices(self._roots)
        self.rest_pose = self._world_matrices(self._roots, self._bound_joints())
        scenes = gltf.tree.get("scenes")
        roots = scenes[gltf.tree.get("scene", 0)].get("nodes", []) if scenes else self._roots
        self.shown = self._world_matrices(roots, visible_only=True)

    def instances(self, number: int) -> np.ndarray:
        """Return `(n, 4, 4)`: where a node's mesh is drawn, relative to the node."""
        extension = self._nodes[number].get("extensions", {}).get("EXT_mesh_gpu_instancing", {})
        columns = {
            name.lower(): self._gltf.floats(accessor)
            for name, accessor in extension.get("attributes", {}).items()
            if name in ("TRANSLATION", "ROTATION", "SCALE")
        }
        rows = zip(*columns.values(), strict=True)
        matrices = [_local_matrix(dict(zip(columns, row, strict=True))) for row in rows]
        return np.array(matrices or [np.eye(4)])

    def vertex_matrices(self, number: int, primitive: Any, pose: Pose) -> np.ndarray:
        """Return the matrix of each vertex by linear blend skinning, or `(1, 4, 4)` for all."""
        node = self._nodes[number]
        attributes = primitive["attributes"]
        if "skin" not in node or "JOINTS_0" not in attributes:
            return pose[number][None]
        skin = self._gltf.tree["skins"][node["skin"]]
        bones = np.array([pose[joint] for joint in skin["joints"]]) @ self._inverse_binds(skin)
        if np.abs(bones - bones[0]).max() <= 1e-5 * np.abs(bones[0, :3]).max():
            return bones[:1]
        joints, weights = self._read_skin_weights(attributes)
        return np.einsum("nk,nkij->nij", weights, bones[joints])

    def name_bones(self, number: int, primitive: Any) -> np.ndarray | None:
        """Return the name of each vertex's heaviest joint, if the primitive is skinned."""
        node = self._nodes[number]
        if "skin" not in node or "JOINTS_0" not in primitive["attributes"]:
            return None
        skin = self._gltf.tree["skins"][node["skin"]]
        names = np.array([str(self._nodes[n].get("name", "")) for n in skin["joints"]], object)
        joints, weights = self._read_skin_weights(primitive["attributes"])
        return names[joints[np.arange(len(joints)), weights.argmax(axis=1)]]

    def _read_skin_weights(self, attributes: Any) -> tuple[np.ndarray, np.ndarray]:
        sets = [name.removeprefix("JOINTS_") for name in attributes if name.startswith("JOINTS_")]
        joints = np.hstack([self._gltf.raw(attributes[f"JOINTS_{n}"]) for n in sets])
        weights = np.hstack([self._gltf.floats(attributes[f"WEIGHTS_{n}"]) for n in sets])
        weights[weights.sum(axis=1) == 0, 0] = 1
        return joints, weights / weights.sum(axis=1)[:, None]

    def _world_matrices(
        self, roots: list[int], fixed: Pose | None = None, visible_only: bool = False
    ) -> Pose:
        """Multiply down the hierarchy. Parents come before their children in the result."""
        pose: Pose = {}
        waiting = [(root, np.eye(4)) for root in roots]
        while waiting:
            number, parent = waiting.pop()
            node = self._nodes[number]
            visibility = node.get("extensions", {}).get("KHR_node_visibility", {})
            if number in pose or (visible_only and not visibility.get("visible", True)):
                continue
            pose[number] = (fixed or {}).get(number, parent @ _local_matrix(node))
            waiting += [(child, pose[number]) for child in node.get("children", ())]
        return pose

    def _inverse_binds(self, skin: Any) -> np.ndarray:
        if "inverseBindMatrices" not in skin:
            return np.tile(np.eye(4), (len(skin["joints"]), 1, 1))
        matrices = self._gltf.floats(skin["inverseBindMatrices"])[: len(skin["joints"])]
        return matrices.reshape(-1, 4, 4).transpose(0, 2, 1).astype(float)

    def _bound_joints(self) -> Pose:
        """Put each joint where it was bound, about its skin's topmost joint, which stays."""
        fixed: Pose = {}
        order = {number: place for place, number in enumerate(self.pose)}
        for skin in sorted(self._gltf.tree.get("skins", ()), key=lambda skin: -len(skin["joints"])):
            joints = skin["joints"]
            binds = self._inverse_binds(skin)
            if np.abs(np.linalg.det(binds)).min() > 0:
                top = min(joints, key=lambda joint: (joint not in fixed, order[joint]))
                space = fixed.get(top, self.pose[top]) @ binds[joints.index(top)]
                fixed = dict(zip(joints, space @ np.linalg.inv(binds), strict=True)) | fixed
        return fixed


def _local_matrix(node: Any) -> np.ndarray:
    if "matrix" in node:
        return np.reshape(node["matrix"], (4, 4)).T.astype(float)
    matrix = np.eye(4)
    rotation = Rotation.from_quat(node.get("rotation", (0, 0, 0, 1))).as_matrix()
    matrix[:3, :3] = rotation * node.get("scale", 1)
    matrix[:3, 3] = node.get("translation", 0)
    return matrix
