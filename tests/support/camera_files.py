"""Three photos and their cameras, as Meshroom, Metashape, RealityCapture and LLFF write them."""

import json

import numpy as np
from PIL import Image
from scipy.spatial.transform import Rotation

import dimple

POINTS = np.array([[0.5, 0.7, -0.4], [-0.9, 0.2, 0.6], [0.1, -0.8, 0.9]])
POSES = [dimple.camera(70 * n, 20 * n - 15).pose for n in range(3)]
SIZE = np.array([240, 180])
CENTRE = np.array([6.0, -4.5])
"""From the picture's middle."""
FOCAL, K1, ALONG_X, ALONG_Y = 300.0, -0.4, 0.03, -0.02


def brown(x, y):
    r2 = x * x + y * y
    return (
        x * (1 + K1 * r2) + ALONG_X * (r2 + 2 * x * x) + 2 * ALONG_Y * x * y,
        y * (1 + K1 * r2) + ALONG_Y * (r2 + 2 * y * y) + 2 * ALONG_X * x * y,
    )


def words(values):
    return " ".join(map(str, np.ravel(values)))


def shoot(folder, bend=brown, centre=CENTRE):
    """Write photos with a red, a green and a blue spot where the points are."""
    (folder / "images").mkdir()
    pixels = np.dstack(np.indices(SIZE[::-1])[::-1]) + 0.5
    for number, pose in enumerate(POSES):
        x, y, z = pose[:3, :3].T @ (POINTS - pose[:3, 3]).T
        places = FOCAL * np.column_stack(bend(x / z, y / z)) + SIZE / 2 + centre
        spots = np.exp(-np.square(pixels[:, :, None] - places).sum(axis=-1) / 8)
        Image.fromarray((255 * spots).astype(np.uint8)).save(folder / f"images/é {number}.png")


def meshroom(folder, version=(1, 2, 3)):
    shoot(folder)
    lens = {"intrinsicId": "7", "width": "240", "height": "180", "type": "brown"}
    lens |= {"distortionParams": [K1, 0, 0, ALONG_Y, ALONG_X], "principalPoint": list(CENTRE - 0.5)}
    if version < (1, 2, 1):
        lens |= {"pxFocalLength": str(FOCAL), "principalPoint": list(CENTRE + SIZE / 2 - 0.5)}
    else:
        lens |= {"focalLength": "7.5", "sensorWidth": "6", "pixelRatio": "1"}
    if version >= (1, 2, 8):
        lens |= {"type": "pinhole", "distortionType": "brown"}
    views = [
        {"viewId": n, "poseId": str(n), "intrinsicId": "7", "path": f"D:\\scans\\é {n}.png"}
        for n in range(3)
    ]
    transforms = [{"rotation": words(p[:3, :3]).split(), "center": list(p[:3, 3])} for p in POSES]
    poses = [{"poseId": str(n), "pose": {"transform": t}} for n, t in enumerate(transforms)]
    document = {"version": list(map(str, version)), "views": views, "intrinsics": [lens]}
    (folder / "cameras.sfm").write_text(json.dumps(document | {"poses": poses}, indent=1))
    return folder / "cameras.sfm"


def metashape(folder):
    def affine(x, y):
        x, y = brown(x, y)
        return x + (4 * x + 3 * y) / FOCAL, y

    shoot(folder, affine)
    turn = Rotation.from_rotvec([0.3, 1, 0.2]).as_matrix()
    cameras = []
    for number, pose in enumerate(POSES):
        local = np.column_stack([turn.T @ pose[:3, :3], turn.T @ (pose[:3, 3] - (1, 2, 3)) / 2])
        matrix = f"<transform>{words(local)} 0 0 0 1</transform>"
        cameras.append(f'<camera sensor_id="0" label="é {number}">{matrix}</camera>')
    (folder / "cameras.xml").write_text(
        f"""<?xml version="1.0" encoding="UTF-8"?>
        <document version="2.0.0"><chunk><sensors><sensor id="0" type="frame">
        <calibration class="initial"><resolution width="240" height="180"/><f>99</f></calibration>
        <calibration class="adjusted"><resolution width="240" height="180"/><f>{FOCAL}</f>
        <cx>{CENTRE[0]}</cx><cy>{CENTRE[1]}</cy><b1>4</b1><b2>3</b2>
        <k1>{K1}</k1><p1>{ALONG_X}</p1><p2>{ALONG_Y}</p2></calibration></sensor></sensors>
        <cameras><group label="ring">{"".join(cameras)}</group></cameras>
        <transform><rotation>{words(turn)}</rotation><translation>1 2 3</translation>
        <scale>2</scale></transform></chunk></document>""",
        encoding="utf-8",
    )
    return folder / "cameras.xml"


def xmp(folder, model="brown3t2"):
    def division(x, y):
        shrink = 2 / (1 + np.sqrt(1 - 4 * K1 * (x * x + y * y)))
        return x * shrink, y * shrink

    shoot(folder, division if model == "division" else brown)
    for number, pose in enumerate(POSES):
        (file := folder / f"images/é {number}.xmp").write_text(
            f"""<x:xmpmeta xmlns:x="adobe:ns:meta/">
            <rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"><rdf:Description
            xmlns:xcr="http://www.capturingreality.com/ns/xcr/1.1#" xcr:DistortionModel="{model}"
            xcr:FocalLength35mm="45" xcr:PrincipalPointU="{CENTRE[0] / 240}"
            xcr:PrincipalPointV="{CENTRE[1] / 240}" xcr:Position="{words(pose[:3, 3])}">
            <xcr:Rotation>{words(pose[:3, :3].T)}</xcr:Rotation>
            <xcr:DistortionCoeficients>{K1} 0 0 0 {ALONG_X} {ALONG_Y}</xcr:DistortionCoeficients>
            </rdf:Description></rdf:RDF></x:xmpmeta>"""
        )
    return file


def table(folder, from_spreadsheet=False):
    shoot(folder)
    lines = ["#name,x,y,alt,heading,pitch,roll,f,px,py,k1,k2,k3,k4,t1,t2"]
    for number, pose in enumerate(POSES):
        angles = Rotation.from_matrix(pose[:3, :3] * (1, -1, -1)).as_euler("ZXY", True) * (-1, 1, 1)
        values = [*pose[:3, 3], *angles, 45, *CENTRE / 240, K1, 0, 0, 0, ALONG_X, ALONG_Y]
        row = words(values).replace(" ", ";" if from_spreadsheet else ",")
        lines.append(
            f'"é {number}.png";{row.replace(".", ",")}'
            if from_spreadsheet
            else f"é {number}.png,{row}"
        )
    lines[0] = lines[0].replace(",", ";") if from_spreadsheet else lines[0]
    (folder / "cameras.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return folder / "cameras.csv"


def llff(folder):
    shoot(folder, lambda x, y: (x, y), 0)
    rows = [[p[:3, 1], p[:3, 0], -p[:3, 2], p[:3, 3], (720, 960, 4 * FOCAL)] for p in POSES]
    np.save(folder / "poses_bounds.npy", [[*np.transpose(row).ravel(), 1, 9] for row in rows])
    return folder / "poses_bounds.npy"


WRITERS = [meshroom, metashape, xmp, table, llff]
