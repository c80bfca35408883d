"""What lives in or beside the .blend, and references to it."""
