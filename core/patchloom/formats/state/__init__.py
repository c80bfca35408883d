"""Our own stored formats: models and checkpoints."""
