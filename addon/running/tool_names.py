"""What each tool is called: in its panel, the menus, the status bar and the manual."""

TOOL_NAMES = {
    "carve": "Free View",
    "view": "Render View",
    "export": "Export Model",
    "texture": "Make Texture",
    "material": "Make Material",
    "on_mesh": "Grow on Mesh",
    "fill": "Fill Hole",
    "imagemap": "Image-Maps",
    "extrapolate": "New Camera Angle",
    "tree": "Tree",
}
