"""Cameras, and the photos and footage that belong to them."""
