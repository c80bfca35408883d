"""Finding a data block again after the user has had time to undo, rename or delete."""

from typing import Any

import bpy

from patchloom.errors import InputError

_HOMES = {"MESH": "meshes"}


class IDRef:
    def __init__(self, block: bpy.types.ID) -> None:
        self.name = block.name
        self._uid = block.session_uid
        self._home = _HOMES.get(block.id_type, f"{block.id_type.lower()}s")

    def get(self) -> Any:
        """Return the block, or `None` if it is gone."""
        blocks = getattr(bpy.data, self._home)
        namesake = blocks.get(self.name)
        if namesake is not None and namesake.session_uid == self._uid:
            return namesake
        return next((block for block in blocks if block.session_uid == self._uid), None)

    def need(self) -> Any:
        if (block := self.get()) is None:
            raise InputError(f"{self.name}: it was deleted while the job ran.")
        return block
