"""The look that all terminal output shares."""

import errno
import os
import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

Cell = str | Text


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Raise as `print` does. rich would exit at once, skipping the servers' shutdown."""
        self.quiet = True
        raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE))


def console(*, stderr: bool = False) -> Console:
    """Return a console that never interprets text as markup, and does not wrap lines in a pipe."""
    terminal = (sys.stderr if stderr else sys.stdout).isatty()
    width = None if terminal else 10_000
    return _Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def progress_bar() -> Progress:
    """A bar on standard error. Without a terminal, only its last state is printed."""
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        console=console(stderr=True),
        redirect_stdout=False,
    )


def show(title: str, columns: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    """Print a table. A column whose name starts with `>` is aligned right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column in columns:
        # Wrap cells in a narrow terminal, because a truncated number would be misread.
        table.add_column(
            column.lstrip(">"), justify="right" if column[:1] == ">" else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*row)
    out = console()
    out.print(title, style="bold")
    out.print(table)
    out.print()


def zone(name: str) -> Text:
    return Text(name, style=name)
