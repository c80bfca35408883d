"""Methods `okabe` and `tomography`, and textures from Gram matrices."""
