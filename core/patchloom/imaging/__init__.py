"""Operations on 2D images. The conventions are those of `patchloom.geometry`."""
