"""Writes csrc/math/coefficients.hpp: Chebyshev fits for the vector exp, log and normal tail.

Run from the project's root with mpmath installed, then clang-format the header.
"""

from collections.abc import Callable
from pathlib import Path

import mpmath as mp

mp.mp.dps = 60
TAIL_SHIFT = 5
TAIL_LIMIT = 40


def exp_remainder(r: mp.mpf) -> mp.mpf:
    return mp.hyp1f1(1, 3, r) / 2


def log_remainder(z: mp.mpf) -> mp.mpf:
    return 2 * mp.hyp2f1(1, 1.5, 2.5, z) / 3


def scaled_tail(u: mp.mpf) -> mp.mpf:
    z = TAIL_SHIFT * (1 + u) / (1 - u)
    return (z + TAIL_SHIFT) * mp.ncdf(-z) * mp.exp(z * z / 2)


def table(name: str, about: str, f: Callable[[mp.mpf], mp.mpf], span: list, terms: int) -> str:
    highest_first, error = mp.chebyfit(f, span, terms, error=True)
    values = ", ".join(repr(float(c)) for c in reversed(highest_first))
    return f"// {about}; error {float(error):.0e}.\nconstexpr double {name}[] = {{{values}}};\n"


def main() -> None:
    half = mp.log(2) / 2
    tail_end = mp.mpf(TAIL_LIMIT - TAIL_SHIFT) / (TAIL_LIMIT + TAIL_SHIFT)
    parts = [
        "// Written by tools/coefficients.py. Lowest power first.\n#pragma once\n",
        "namespace pyepi::coefficients {\n",
        table("exp", "(e^r - 1 - r) / r^2", exp_remainder, [-half, half], 10),
        table("log", "(2 atanh(s) / s - 2) / s^2, in s^2", log_remainder, [0, 0.02944], 7),
        f"constexpr double tail_shift = {TAIL_SHIFT};\nconstexpr double tail_limit = {TAIL_LIMIT};",
        table(
            "tail",
            "(z + shift) e^(z^2 / 2) P(Z > z), in (z - shift) / (z + shift)",
            scaled_tail,
            [-1, tail_end],
            20,
        ),
        "}  // namespace pyepi::coefficients\n",
    ]
    Path("csrc/math/coefficients.hpp").write_text("\n".join(parts))


if __name__ == "__main__":
    main()
