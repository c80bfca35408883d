"""What each panel is called: in the sidebar, the menus, the status bar and the manual."""

from patchloom.tools import TOOLS

LABELS = {tool.command.replace("-", "_"): tool.label for tool in TOOLS} | {
    "on_mesh": "Grow on Mesh",
    "files": "Run on Files",
}
SCENE_TOOLS = (
    *("carve", "view", "export", "texture", "material", "on_mesh", "fill"),
    *("imagemap", "imagemap_depth", "extrapolate", "tree", "stylize", "remove"),
)
"""Those that work on the scene, and keep their settings in its `patchloom_<tool>`."""
