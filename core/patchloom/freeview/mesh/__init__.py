"""A model's surface as an asset: simplified, unwrapped, and with maps baked from its photos."""
