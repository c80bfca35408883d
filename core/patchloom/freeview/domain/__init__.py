"""Stage 2: the space that the model may fill: a visual hull, or a narrow band from stereo."""
