"""What is made of a tree's model: a mesh, a volume and splats."""
