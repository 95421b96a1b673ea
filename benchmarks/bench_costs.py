"""`chargeplan costs` on the real Superchargers, bootstrap and report included."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Row, command, reference_file

# A looser rule covers more segments, and so gives more swaps.
RULES = {"the default rule": "", "gaps of 150 miles": "max_gap_miles = 150"}


def run() -> Iterator[Row]:
    """Each rule's time, and the shortcut's error against exact repricing."""
    if (history := reference_file("stations/superchargers_2012-2020.json")) is None:
        yield Row("`costs`", "skipped: needs CHARGEPLAN_REFERENCE_DATA")
        return
    for rule, settings in RULES.items():
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            (folder / "scenario.toml").write_text(f"[stations]\n{settings}\n")
            usage = command(
                "costs", folder / "scenario.toml", "--history", history, "--out", folder
            )
            summary = json.loads((folder / "summary.json").read_text())
        met, error = usage.seconds <= 180 and usage.gigabytes <= 2, summary["shortcut_error"]
        yield Row(
            f"`costs`, {summary['swaps']:,} swaps ({rule})", str(usage), "3 minutes, 2 GB", met
        )
        yield Row(
            f"Its largest error on {error['swaps']} swaps repriced exactly",
            f"${error['largest_error']:,.0f}; the mean effect is ${error['mean_effect']:,.0f}",
        )
