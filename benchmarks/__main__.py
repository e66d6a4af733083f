"""`python -m benchmarks [NAME ...]` runs benchmarks one after another, each in its own process."""

import os
import platform
import subprocess
import sys
from pathlib import Path

from benchmarks.timing import draw_time

SPEED = (
    "master_equation",
    "walker",
    "walker_media",
    "subordinator",
    "limit_speed",
    "scaling",
    "error_against_time",
    "command_line",
    "reading",
    "track_speed",
    "fitting",
)


def main(names: list[str]) -> int:
    known = sorted(
        path.stem for path in Path(__file__).parent.glob("[!_]*.py") if path.stem != "timing"
    )
    if unknown := set(names) - set(known):
        print(f"No benchmark is called {', '.join(unknown)}. Choose from {', '.join(known)}.")
        return 2
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(f"One draw takes {draw_time() * 1e9:.2f} ns.", flush=True)
    crashed = False
    for name in names or SPEED:
        print(f"\n{name}", flush=True)
        crashed |= subprocess.call([sys.executable, "-m", f"benchmarks.{name}"]) != 0
    return int(crashed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
