"""How commands talk: results on standard output, and logs and progress on standard error."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from time import monotonic

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from controller.cli.logs import start_logging as start_logging
from controller.errors import WARNING

# Users' names are text, never markup. Into a pipe, tables keep their full width.
console = Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 160)
errors = Console(markup=False, highlight=False, emoji=False, stderr=True)
_LINES_APART_S = 5.0


def labelled(note: str, whose: str = "") -> str:
    label = WARNING if note.startswith(WARNING) else "Note: "
    return f"{label}{whose}{note.removeprefix(WARNING)}"


def print_notes(notes: Iterable[str], whose: str = "") -> None:
    for note in notes:
        errors.print(labelled(note, whose), soft_wrap=True)


def print_set_aside(stores: Iterable[object]) -> None:
    print_notes(f"the store was damaged. What could be read is kept, and the file is now {path}." for path in stores)


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False, default=str))


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], words: Sequence[int] = (0,)) -> Table:
    """Columns are numbers, set to the right, except those in `words`."""
    result = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, heading in enumerate(headings):
        result.add_column(heading, justify="left" if index in words else "right", overflow="fold")
    for row in rows:
        result.add_row(*row)
    return result


def number(value: float | None, digits: int = 1) -> str:
    return "?" if value is None else f"{round(value, digits) + 0:,.{digits}f}"


def counted(amount: float, noun: str) -> str:
    return f"{amount:,.0f} {noun}{'' if round(amount) == 1 else 's'}"


@contextmanager
def progress_bar() -> Iterator[Callable[[str], Callable[[float], None]]]:
    """Yields a function that opens a labelled bar, and returns the function that moves it from 0 to 1."""
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeRemainingColumn()
    with Progress(*columns, console=errors, transient=True, disable=not errors.is_terminal) as bars:

        def open_bar(label: str) -> Callable[[float], None]:
            task = bars.add_task(label, total=1.0)
            return lambda share: bars.update(task, completed=share)

        yield open_bar


@contextmanager
def progress_lines() -> Iterator[Callable[[str], None]]:
    """Yields a function that says what is going on: beside a spinner on a terminal, and otherwise in lines.

    What follows a colon is a count, for which a line is printed only now and then.
    """
    said, said_at = "", 0.0

    def print_line(words: str) -> None:
        nonlocal said, said_at
        if words.partition(":")[0] != said or monotonic() - said_at >= _LINES_APART_S:
            said, said_at = words.partition(":")[0], monotonic()
            errors.print(words, soft_wrap=True)

    if errors.is_terminal:
        with errors.status("") as status:
            yield lambda words: status.update(Text(words))
    else:
        yield print_line
