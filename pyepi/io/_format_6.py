"""Brings each node of a version 6 file up to version 7."""

from typing import Any


def upgrade_format_6(node: dict[str, Any]) -> dict[str, Any]:
    """Ages were even within a group, and a stage's multiple of the rate of diagnosis was constant.
    A staged fit had nobody infected before its curve, and took its diagnosis as it was given."""
    model = node.get("model")
    if node.get("type") == "AgeBackCalculation":
        node["slopes"] = 0.0
    elif node.get("type") == "Diagnosis":
        node["drift"] = not node["by_stage"]
    elif (
        "settled" in node
        and isinstance(model, dict)
        and model.get("type") == "StagedBackCalculation"
    ):
        (curve,) = node["settled"] or [model["infections"]]
        plan = {"curve": curve, "diagnosis": model["diagnosis"], "carried": 0}
        node["settled"] = {"type": "mapping", "items": plan}
    return node
