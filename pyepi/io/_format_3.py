"""Brings each node of a version 3 file up to version 4."""

from typing import Any


def upgrade_format_3(node: dict[str, Any]) -> dict[str, Any]:
    """Every count was taken at face value, and the members of a batch had one model."""
    if node.get("type") == "BackCalculation":
        node["outliers"] = "keep"
    elif node.get("type") == "SeriesFits":
        node["own"] = {"type": "mapping", "items": {}}
    elif {"model", "settled", "redrawn"} <= node.keys():
        node["mending"] = {"type": "mapping", "items": {"schedules": []}}
    return node
