"""How long a user waits for whole commands, each in a new process. Compilation is shown apart."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.timing import best_time, report

ROOT = Path(__file__).parents[1]
EXAMPLE = str(ROOT / "examples" / "tempered.toml")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        # An empty cache of our own makes the first run a cold one.
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(folder / "cache")}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode

        def seconds(*arguments: str, status: int = 0, repeats: int = 3) -> float:
            def run() -> None:
                line = [sys.executable, "-m", "crosscheck", *arguments]
                ended = subprocess.run(line, cwd=ROOT, env=environment, capture_output=True)
                if ended.returncode != status:
                    raise RuntimeError(ended.stderr.decode())

            return best_time(run, repeats)

        bad, out = folder / "bad.toml", str(folder / "out")
        bad.write_text("waiting.beta = 1.2")
        check = ("check", EXAMPLE, "--out", out, "--force")
        first, repeat = seconds(*check, repeats=1), seconds(*check, repeats=2)
        report("ctrw --help", seconds("--help"), "s", at_most=0.5)
        report("ctrw check, bad model refused", seconds("check", str(bad), status=2), "s", 2)
        absurd = seconds("solve", EXAMPLE, "--n", "1e9", status=2)
        report("ctrw solve, absurd lattice refused", absurd, "s", at_most=2)
        report("ctrw check examples/tempered.toml --out, repeat run", repeat, "s", at_most=5)
        report("  without --out, so no report", seconds("check", EXAMPLE, repeats=1), "s")
        report("  compilation, on the first run only", first - repeat, "s", at_most=6)
        report("ctrw report, of that check", seconds("report", out, repeats=1), "s")


if __name__ == "__main__":
    main()
