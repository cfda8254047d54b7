"""Brings each node of a version 2 file up to version 3."""

from typing import Any


def upgrade_format_2(node: dict[str, Any]) -> dict[str, Any]:
    """Counts were not checked, and must not be when they are opened."""
    return {"diagnostics": []} | node if node.get("type") == "Cases" else node
