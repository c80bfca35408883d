"""Filling a hole: cut it into `regions`, `search` for their pieces, and `paste` those."""
