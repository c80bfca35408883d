"""New camera angles for footage with depth.

All modules here work on nearness (see `frustum`) and on premultiplied sRGB floats.
"""
