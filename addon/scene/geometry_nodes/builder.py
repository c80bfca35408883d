"""Writing a node group as expressions."""

from collections.abc import Mapping
from typing import Any

import bpy

_COLUMN = 190
_ROW = 210


class GroupBuilder:
    """Wherever a node takes an input, it may be a socket or a value."""

    def __init__(self, name: str) -> None:
        self.group = bpy.data.node_groups.new(name, "GeometryNodeTree")
        self.group.is_modifier = True
        self.group.interface.new_socket(
            "Geometry", in_out="OUTPUT", socket_type="NodeSocketGeometry"
        )
        self._inputs = self.group.nodes.new("NodeGroupInput")

    def add_input(self, name: str, kind: str, **settings: Any) -> Any:
        socket = self.group.interface.new_socket(name, socket_type=f"NodeSocket{kind}")
        for key, value in settings.items():
            setattr(socket, key, value)
        return self._inputs.outputs[name]

    def add(self, kind: str, inputs: Mapping[Any, Any] | None = None, **settings: Any) -> Any:
        """Add a node, and return its outputs. An input goes by its name or its position."""
        node = self.group.nodes.new(kind)
        for key, value in settings.items():
            setattr(node, key, value)
        sockets = [socket for socket in node.inputs if socket.enabled]
        for name, value in (inputs or {}).items():
            socket = (
                sockets[name]
                if isinstance(name, int)
                else next(s for s in sockets if s.name == name)
            )
            if isinstance(value, bpy.types.NodeSocket):
                self.group.links.new(value, socket)
                node.location.x = max(node.location.x, value.node.location.x + _COLUMN)
            else:
                socket.default_value = value
        column = [n for n in self.group.nodes if n.location.x == node.location.x]
        node.location.y = -_ROW * (len(column) - 1)
        return [socket for socket in node.outputs if socket.enabled]

    def math(self, operation: str, *values: Any, clamp: bool = False) -> Any:
        return self.add(
            "ShaderNodeMath", dict(enumerate(values)), operation=operation, use_clamp=clamp
        )[0]

    def vector(self, operation: str, *values: Any) -> Any:
        return self.add("ShaderNodeVectorMath", dict(enumerate(values)), operation=operation)[0]

    def random(self, low: float, high: float, seed: Any, **more: Any) -> Any:
        return self.add("FunctionNodeRandomValue", {"Min": low, "Max": high, "Seed": seed, **more})[
            0
        ]

    def finish(self, geometry: Any) -> bpy.types.GeometryNodeTree:
        self.add("NodeGroupOutput", {0: geometry})
        return self.group
