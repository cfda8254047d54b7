"""Brings the content of a version 6 file up to version 7."""

from typing import Any


def upgrade_format_6(node: Any) -> Any:
    """Ages were even within a group, and a stage's multiple of the rate of diagnosis was constant.
    A staged fit had nobody infected before its curve, and took its diagnosis as it was given."""
    if isinstance(node, list):
        return list(map(upgrade_format_6, node))
    if not isinstance(node, dict) or node.get("type") == "array":
        return node
    upgraded = {key: upgrade_format_6(value) for key, value in node.items()}
    model = upgraded.get("model")
    if node.get("type") == "AgeBackCalculation":
        upgraded["slopes"] = 0.0
    elif node.get("type") == "Diagnosis":
        upgraded["drift"] = not node["by_stage"]
    elif (
        "settled" in node
        and isinstance(model, dict)
        and model.get("type") == "StagedBackCalculation"
    ):
        (curve,) = upgraded["settled"] or [model["infections"]]
        plan = {"curve": curve, "diagnosis": model["diagnosis"], "carried": 0}
        upgraded["settled"] = {"type": "mapping", "items": plan}
    return upgraded
