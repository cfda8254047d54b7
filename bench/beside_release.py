"""Times `waits.py` under a release's Python and under this one, and publishes the ratios."""

import json
import subprocess
import sys

import waits
from markdown_tables import duration, figure, rewrite, table


def seconds(python: str) -> dict[str, float]:
    return json.loads(subprocess.check_output([python, waits.__file__]))


def main(released_python: str) -> None:
    before, now = seconds(released_python), seconds(sys.executable)
    rows = [
        [name, duration(before[name]), duration(now[name]), figure(before[name] / now[name])]
        for name in now
    ]
    gain = now[waits.ONE_WORKER] / now[waits.TWO_WORKERS]
    text = table(["Work", "That release", "Now", "Times faster"], rows)
    rewrite({"release": f"{text}\n\nThe batch gains {gain:.2f} from its second worker."})


if __name__ == "__main__":
    main(sys.argv[1])
