"""How many particles the verification suite needs to catch each planted fault.

The first sample grows until the suite fails the faulty engine for every seed. The table gives the
most particles that one of those runs drew, its retests included.
"""

from benchmarks.faults import FAULTS
from benchmarks.faults.planting import Fault
from crosscheck.verification import Outcome

SEEDS = range(3)
FIRST_SAMPLES = [digit * 10**power for power in range(1, 7) for digit in (1, 3)]


def caught(outcome: Outcome) -> bool:
    """A fault counts as caught by evidence. An error raised by the patched engine is none."""
    if outcome.distance is None:
        raise RuntimeError(f"The fault no longer fits the engine. {outcome.reason}")
    return outcome.verdict == "fail"


def particles_to_catch(fault: Fault) -> int | None:
    """0 if a check without particles catches it; None if it escapes within its budget."""
    for first in FIRST_SAMPLES:
        drawn = []
        for seed in SEEDS:
            outcome = fault.verify(particles=first, rng=seed)
            if not outcome.particles:
                return 0 if caught(outcome) else None
            if not caught(outcome):
                break
            drawn.append(sum(outcome.particles))
        else:
            return max(drawn) if max(drawn) <= fault.budget else None
    return None


def main() -> None:
    print("| fault | engine | case | check | particles |\n| --- | --- | --- | --- | ---: |")
    escaped = []
    for fault in FAULTS:
        needed = particles_to_catch(fault)
        if needed is None:
            escaped.append(fault.name)
        shown = "ESCAPED" if needed is None else f"{needed:,}"
        row = (fault.name, fault.engine, fault.case, fault.check, shown)
        print(f"| {' | '.join(row)} |", flush=True)
    if escaped:
        raise SystemExit(f"Escaped: {', '.join(escaped)}.")


if __name__ == "__main__":
    main()
