"""Brings each node of a version 8 file up to version 9."""

from typing import Any


def upgrade_format_8(node: dict[str, Any]) -> dict[str, Any]:
    """A fit's reporting faults had another name, and a model by age looked for none."""
    if node.get("type") == "AgeBackCalculation":
        node["outliers"] = "keep"
    elif "mending" in node and "settled" in node:
        node["faults"] = node.pop("mending")
    return node
