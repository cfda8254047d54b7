"""Brings the content of a version 3 file up to version 4."""

from typing import Any


def upgrade_format_3(node: Any) -> Any:
    """A back-calculation took every count at face value, and its fit is of those counts."""
    if isinstance(node, list):
        return list(map(upgrade_format_3, node))
    if not isinstance(node, dict) or node.get("type") == "array":
        return node
    upgraded = {key: upgrade_format_3(value) for key, value in node.items()}
    if node.get("type") == "BackCalculation":
        upgraded["outliers"] = "keep"
    return upgraded
