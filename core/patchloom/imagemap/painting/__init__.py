"""Transferring examples' materials through a registration, varying them, and baking textures."""
