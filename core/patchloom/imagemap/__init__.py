"""Image-maps: colour for a bare shape, from textured shapes of its kind.

After Hassner and Basri, who do this for depth maps by hard-EM.
"""
