"""Sample scenes of our own, built and photographed in Blender: `python -m samples --help`."""
