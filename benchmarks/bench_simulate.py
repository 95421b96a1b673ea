"""`chargeplan simulate` on the default national plan, report included."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Row, command


def run() -> Iterator[Row]:
    """A million households, and then ten million."""
    with tempfile.TemporaryDirectory() as name:
        plan, out = Path(name) / "plan", Path(name) / "simulation"
        command("plan", "--out", plan)
        command("simulate", plan, "--households", 1000, "--days", 2, "--out", out)  # compiles
        one, ten = (
            command("simulate", plan, "--households", n, "--out", out) for n in (10**6, 10**7)
        )
    met = one.seconds <= 30 and one.gigabytes <= 2
    yield Row("`simulate`, a million households over five years", str(one), "30 s, 2 GB", met)
    linear = ten.seconds <= 10 * one.seconds and ten.gigabytes <= 10 * one.gigabytes
    yield Row("`simulate`, ten million", str(ten), "at most ten times that", linear)
