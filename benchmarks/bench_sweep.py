"""The 15 national cost vertices, against one plan."""

import tempfile
from collections.abc import Iterator

from benchmarks.harness import Row, command


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        one = command("plan", "--out", f"{folder}/plan")
        sweep = ("sweep", "--workers", 2, "--out", f"{folder}/sweep")
        swept, resumed = command(*sweep), command(*sweep)
    ratio = swept.seconds / one.seconds
    yield Row(
        "Sweep of 15 national vertices, on 2 workers",
        f"{swept}; {ratio:.1f} times one plan's {one.seconds:.1f} s",
        "5 times, 4 GB",
        ratio < 5 and swept.gigabytes < 4,
    )
    yield Row("The same sweep again, from its saved runs", str(resumed))
