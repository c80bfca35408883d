"""Images and colour management."""
