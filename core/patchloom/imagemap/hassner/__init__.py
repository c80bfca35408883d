"""The paper's method: hard-EM on patches of depth maps, for one view or for 14 views of a mesh."""
