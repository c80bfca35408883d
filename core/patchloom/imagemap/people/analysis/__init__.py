"""From a mesh to a labelled `Figure`: skeleton, T-pose, head, hems, then segmentation."""
