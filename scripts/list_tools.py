"""Write the manual's list of tools from their declarations."""

from pathlib import Path

from benchmarks.page import rewrite
from patchloom.tools import TOOLS

PAGE = Path(__file__).resolve().parents[1] / "docs/scripting.md"


def format_table() -> str:
    rows = [
        f"| [{tool.label}]({tool.page}.md) | `{tool.command}` | "
        f"`run_{tool.command.replace('-', '_')}` | {tool.__doc__} |"
        for tool in TOOLS
    ]
    return "\n".join(
        ["| Tool | Command | Operator on files | |", "| --- | --- | --- | --- |", *rows]
    )


if __name__ == "__main__":
    rewrite(PAGE, "tools", format_table())
