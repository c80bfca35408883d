"""An image-map for what a host's camera sees of a mesh."""

from collections.abc import Sequence

from patchloom.formats.image.png import encode_png
from patchloom.geometry.camera import Camera
from patchloom.geometry.meshes.mesh import Mesh
from patchloom.imagemap.options import DepthMapOptions
from patchloom.imaging.image import fill_nearest
from patchloom.progress import Progress, subrange
from patchloom.tools.imagemap.scene import TextureSet


def texture_view(
    target: Mesh,
    examples: Sequence[Mesh],
    camera: Camera,
    options: DepthMapOptions,
    progress: Progress,
) -> tuple[bytes, TextureSet]:
    """Return the picture as a PNG, and as a texture that has no clear pixels to project."""
    from patchloom.imagemap.hassner.depth_map import image_map
    from patchloom.imagemap.hassner.depth_render import render_pairs

    progress("Rendering depth", 0)
    depth, pairs = render_pairs(target, examples, camera)
    picture = image_map(
        depth, pairs, options, name=target.name, progress=subrange(progress, 0.1, 1)
    ).picture
    is_painted = picture[..., 3] > 0
    colours = fill_nearest(picture[..., :3], is_painted)
    texture = TextureSet({"colour": encode_png(colours)}, colours[is_painted].mean(axis=0) / 255)
    return encode_png(picture), texture
