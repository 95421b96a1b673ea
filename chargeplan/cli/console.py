"""Progress, warnings, errors and results on the terminal."""

import logging
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from chargeplan.errors import ConvergenceError, InputError, InputWarning
from chargeplan.progress import LOGGER

BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130
_SECONDS_BETWEEN_LOG_LINES = 5


def _console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)


class _Progress(logging.Handler):
    """Passes on each step, but repeats of one step ("Routing: 3 of 9") only now and then."""

    def __init__(self, show: Callable[[str], Any], seconds: float) -> None:
        super().__init__()
        self._show, self._seconds, self._topic, self._shown_at = show, seconds, "", 0.0

    def emit(self, record: logging.LogRecord) -> None:
        step, now = record.getMessage(), time.monotonic()
        topic = step.partition(":")[0]
        if topic != self._topic or now - self._shown_at >= self._seconds:
            self._topic, self._shown_at = topic, now
            self._show(step)


@contextmanager
def working(out: Path | None = None) -> Iterator[None]:
    """Show progress and warnings, and turn expected failures into a message and an exit status.

    A folder `out` that cannot be written is refused before the work, not after it.
    """
    from chargeplan.tables.write import check_writable

    console = _console(stderr=True)
    status, level = console.status(""), LOGGER.level
    if console.is_terminal:
        progress = _Progress(lambda step: status.update(Text(step)), 0.1)
    else:
        progress = _Progress(console.print, _SECONDS_BETWEEN_LOG_LINES)
    LOGGER.addHandler(progress)
    LOGGER.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings(), status:
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = lambda text, *_: console.print(
                f"Warning: {text}", style="yellow"
            )
            if out is not None:
                check_writable(out)
            yield
    except (InputError, ConvergenceError, OSError) as error:
        console.print(f"Error: {error}", style="red")
        raise typer.Exit(BAD_INPUT if isinstance(error, InputError) else FAILED) from None
    except KeyboardInterrupt:
        console.print("Interrupted.")
        raise typer.Exit(INTERRUPTED) from None
    finally:
        LOGGER.removeHandler(progress)
        LOGGER.setLevel(level)


def say(text: str, style: str | None = None) -> None:
    """Print a line exactly as it is."""
    _console().print(text, style=style)


def say_table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table whose columns after the first are numbers."""
    table = Table(box=None, pad_edge=False)
    for index, header in enumerate(headers):
        table.add_column(
            header, justify="right" if index else "left", no_wrap=not index, overflow="fold"
        )
    for row in rows:
        table.add_row(*row)
    _console().print("", table, "", soft_wrap=False)


def say_written(files: Sequence[Path], notices: Iterable[str] = ()) -> None:
    """Close a command: its notices, and where its files are."""
    for notice in notices:
        say(f"Note: {notice}", "yellow")
    say(f"Wrote {', '.join(file.name for file in files)} to {files[0].parent}")
    for report in (file for file in files if file.name == "report.html"):
        say(f"Open {report.resolve().as_uri()}", "bold")
