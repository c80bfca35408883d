"""A glTF file with all that must survive texturing. It is packed here, apart from our writer."""

import base64
import json
from pathlib import Path

import numpy as np

from samples.people import materials, person

_TYPES = {"f4": 5126, "u2": 5123, "u1": 5121}
_SHAPES = {1: "SCALAR", 2: "VEC2", 3: "VEC3", 4: "VEC4", 16: "MAT4"}


def write_rigged(path, name="Stout"):
    """The figure bows, and has a shape key, an animation and instanced eyes."""
    [part], kinds = person(name).parts, materials(name)
    tree = {"asset": {"version": "2.0", "copyright": "Ours", "extras": {"shot": 7}}}
    tree |= {"accessors": [], "bufferViews": []}
    data = bytearray()

    def view(values):
        data.extend(bytes(-len(data) % 4))
        tree["bufferViews"].append(
            {"buffer": 0, "byteOffset": len(data), "byteLength": values.nbytes}
        )
        data.extend(values.tobytes())
        return len(tree["bufferViews"]) - 1

    def accessor(values, dtype, **more):
        values = np.asarray(values, dtype).reshape(len(values), -1)
        entry = {
            "componentType": _TYPES[dtype],
            "type": _SHAPES[values.shape[1]],
            "count": len(values),
        }
        entry |= {"min": values.min(axis=0).tolist(), "max": values.max(axis=0).tolist()}
        tree["accessors"].append(entry | (more or {"bufferView": view(values)}))
        return len(tree["accessors"]) - 1

    points, count = part.vertices, len(part.vertices)
    upper = np.rint(255 * ((points[:, 1] - 0.85) / 0.2).clip(0, 1))
    weights = np.column_stack([255 - upper, upper, np.zeros((count, 2))]).astype("u1")
    belly = np.flatnonzero(np.linalg.norm(points - (0, 1.1, 0.1), axis=1) < 0.15)
    bulge = np.zeros((count, 3), "f4")
    bulge[belly, 2] = 0.05
    sparse = {"count": len(belly), "values": {"bufferView": view(bulge[belly])}}
    sparse["indices"] = {"bufferView": view(belly.astype("u2")), "componentType": 5123}
    attributes = {
        "POSITION": accessor(points, "f4"),
        "TEXCOORD_0": accessor(points[:, :2] / 2, "f4"),
        "COLOR_0": accessor(np.full((count, 3), 0.1), "f4"),
        "JOINTS_0": accessor(np.where(weights > 0, (0, 1, 0, 0), 0), "u1"),
        "WEIGHTS_0": accessor(weights, "u1", bufferView=view(weights), normalized=True),
    }
    targets = [{"POSITION": accessor(bulge, "f4", sparse=sparse)}]
    primitives = [
        {"attributes": attributes, "targets": targets, "material": number}
        | {"indices": accessor(part.faces[faces].ravel(), "u2")}
        for number, faces in enumerate((~np.isin(kinds, ("eyes", "hair")), kinds == "hair"))
    ]
    left = part.corners[(kinds == "eyes") & (part.corners[:, 0, 0] > 0)].reshape(-1, 3)
    eye = {"attributes": {"POSITION": accessor(left - left.mean(axis=0), "f4")}}
    binds = np.tile(np.eye(4), (2, 1, 1))
    binds[:, 3, 1] = -0.9
    bent, place = [0.6, 0, 0, 0.8], left.mean(axis=0) - (0, 0.9, 0)
    tree |= {
        "scene": 0,
        "scenes": [{"nodes": [0, 1]}],
        "nodes": [
            {"name": "Body </b>", "mesh": 0, "skin": 0},
            {"name": "Hips", "translation": [0, 0.9, 0], "children": [2]},
            {"name": "Spine", "rotation": bent, "children": [3, 4]},
            {"name": "Left Eye", "mesh": 1, "translation": place.tolist()},
            {"name": "Right Eye", "mesh": 1, "translation": (place * (-1, 1, 1)).tolist()},
        ],
        "meshes": [
            {"primitives": primitives, "weights": [0.5], "extras": {"targetNames": ["Belly"]}},
            {"primitives": [eye]},
        ],
        "materials": [
            {"name": "Clay"},
            {"name": "Dyed", "pbrMetallicRoughness": {"baseColorFactor": [0, 1, 0, 1]}},
        ],
        "skins": [{"joints": [1, 2], "inverseBindMatrices": accessor(binds, "f4")}],
        "animations": [
            {
                "name": "Bow",
                "channels": [{"sampler": 0, "target": {"node": 2, "path": "rotation"}}],
                "samplers": [
                    {
                        "input": accessor([0, 1], "f4"),
                        "output": accessor([bent, [0, 0, 0, 1]], "f4"),
                    }
                ],
            }
        ],
    }
    uri = "data:application/octet-stream;base64," + base64.b64encode(data).decode()
    tree["buffers"] = [{"byteLength": len(data), "uri": uri}]
    Path(path).write_text(json.dumps(tree))
    return tree
