"""Whether something is growing, from the probability that it is."""

import math

_HEDGES = ((0.95, ""), (0.75, "probably "))
UNCLEAR = "unclear"


def direction_of(chance: float) -> str:
    """Growing, probably growing, unclear, probably falling or falling; for NaN, blank."""
    for least, hedge in _HEDGES:
        if max(chance, 1 - chance) >= least:
            return hedge + ("growing" if chance > 0.5 else "falling")
    return "" if math.isnan(chance) else UNCLEAR
