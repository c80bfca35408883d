"""Our decoder against meshoptimizer's."""

import functools

import numpy as np
import pytest

from khronos import node
from patchloom.formats.mesh.meshopt import decode_view
from samples.fish import example

_CODEC = """
const folder = process.env.NODE_PATH + "/meshoptimizer/";
const url = name => require("url").pathToFileURL(folder + name).href;
(async () => {
  const {MeshoptEncoder: E} = await import(url("meshopt_encoder.js"));
  const {MeshoptDecoder: D} = await import(url("meshopt_decoder.mjs"));
  await E.ready; await D.ready;
  const hex = bytes => Buffer.from(bytes).toString("hex"), results = {};
  for (const [name, c] of Object.entries(JSON.parse(require("fs").readFileSync(0)))) {
    let rows = new Uint8Array(Buffer.from(c.data, "hex"));
    if (c.encoder)
      rows = E[c.encoder](new Float32Array(rows.buffer), c.count, c.byteStride, c.bits);
    const packed = c.mode == "ATTRIBUTES"
      ? E.encodeVertexBufferLevel(rows, c.count, c.byteStride, 3, c.version)
      : E.encodeGltfBuffer(rows, c.count, c.byteStride, c.mode);
    const plain = new Uint8Array(c.count * c.byteStride);
    D.decodeGltfBuffer(plain, c.count, c.byteStride, packed, c.mode, c.filter);
    results[name] = [hex(packed), hex(plain)];
  }
  console.log(JSON.stringify(results));
})();
"""
RNG = np.random.default_rng(0)
[FISH] = example("perch").parts
UNIT = RNG.normal(size=(333, 4))
DIRECTIONS = UNIT / np.linalg.norm(UNIT[:, :3], axis=1, keepdims=True)
DIRECTIONS[:, 3] = 1
WALK = RNG.integers(-300, 300, (1001, 1)).cumsum(axis=0)


def case(rows, mode="ATTRIBUTES", **settings):
    shape = {"count": len(rows), "byteStride": rows[0].nbytes}
    return {"data": rows.tobytes().hex(), "mode": mode, "version": 1} | shape | settings


def filtered(rows, name, encoder, stride, bits):
    settings = {"filter": name, "encoder": f"encodeFilter{encoder}", "bits": bits}
    return case(np.float32(rows), byteStride=stride, **settings)


ROWS = {
    "floats": np.float32(FISH.vertices),
    "shorts": np.hstack([WALK, WALK // 9, WALK // 200, 0 * WALK]).astype("i2"),
    "bit fields": np.uint32(WALK % 4 << 7 | 0x12000005),
    "noise": RNG.integers(0, 256, (40, 256), np.uint8),
    "one": np.uint8([[1, 2, 3, 4]]),
}
CASES = {
    **{f"{name} v{v}": case(rows, version=v) for name, rows in ROWS.items() for v in (0, 1)},
    "triangles": case(np.uint16(FISH.faces).ravel(), "TRIANGLES"),
    "restarted triangles": case(np.uint32([0, 1, 2, 2, 1, 3, 3, 1, 4] * 3), "TRIANGLES"),
    "random triangles": case(RNG.integers(0, 40, 3000, np.uint32), "TRIANGLES"),
    "far triangles": case(RNG.integers(0, 10**7, 300, np.uint32), "TRIANGLES"),
    "indices": case(RNG.integers(0, 10**6, 500, np.uint32), "INDICES"),
    "octahedral 8": filtered(DIRECTIONS, "OCTAHEDRAL", "Oct", 4, 8),
    "octahedral 16": filtered(DIRECTIONS, "OCTAHEDRAL", "Oct", 8, 12),
    "quaternion 16": filtered(
        UNIT / np.linalg.norm(UNIT, axis=1)[:, None], "QUATERNION", "Quat", 8, 12
    ),
    "exponential": filtered(UNIT * 50, "EXPONENTIAL", "Exp", 16, 15),
    "colour 8": filtered(RNG.random((99, 4)), "COLOR", "Color", 4, 7),
    "colour 16": filtered(RNG.random((99, 4)), "COLOR", "Color", 8, 16),
}


@functools.cache
def streams():
    return {k: list(map(bytes.fromhex, pair)) for k, pair in node(_CODEC, given=CASES).items()}


@pytest.mark.parametrize("name", CASES)
def test_a_stream_decodes_as_in_the_reference(name):
    packed, plain = streams()[name]
    ours = decode_view(packed, CASES[name])
    if name.endswith((" 8", " 16")):  # These filters are specified to one unit in the last place.
        kind = "i2" if name.endswith("16") else "i1"
        assert np.abs(np.frombuffer(ours, kind) - np.frombuffer(plain, kind)).max() <= 1
    else:
        assert ours == plain


@pytest.mark.parametrize("name", ["shorts v0", "noise v1", "random triangles", "indices"])
def test_damage_gives_an_error_or_the_right_length(name):
    packed, plain = streams()[name]
    with pytest.raises(ValueError, match="cut off"):
        decode_view(packed[: len(packed) // 2], CASES[name])
    for seed in range(100):
        rng, damaged = np.random.default_rng(seed), np.frombuffer(packed, np.uint8).copy()
        damaged[rng.integers(1, len(packed), 1 + seed)] = rng.choice([0, 255, 255, 170], 1 + seed)
        try:
            assert len(
                decode_view(damaged[: 40 if seed % 9 == 0 else None].tobytes(), CASES[name])
            ) == len(plain)
        except ValueError as error:
            assert "meshopt" in str(error)
