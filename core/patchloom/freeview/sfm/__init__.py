"""Structure from motion: cameras for photos that have none."""
