"""Arguments that several commands share."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from controller.errors import InputError, suggest

if TYPE_CHECKING:
    from controller.site.endpoint import Endpoint

T = TypeVar("T", bound=str)
DEFAULT_HTTP = "127.0.0.1:8470"

SiteArgument = Annotated[str, typer.Argument(metavar="SITE", help="A site or cluster file, or the name of an example.")]
LogsArgument = Annotated[list[Path], typer.Argument(metavar="FILE...", help="A logger's exports, as downloaded.")]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
HttpOption = Annotated[str, typer.Option(metavar="HOST:PORT", help="Where to serve the page, status and metrics.")]
StateOption = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The daemon's store. Default: ~/.local/state/gridkeeper/NAME.")
]
MemberOption = Annotated[str | None, typer.Option("--site", metavar="NAME", help="Which site of a cluster file.")]
RenamedOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="The site's old name, if it was renamed while it had loans.")
]
StrategyOption = Annotated[
    str | None,
    typer.Option(
        metavar="S",
        help="load-following, cycle-charging, priority, day-ahead, receding, empc, or your own .py file. "
        "Default: the site's.",
    ),
]


def one_of(option: str, given: str, choices: tuple[T, ...]) -> T:
    for choice in choices:
        if choice == given:
            return choice
    raise InputError(option, f"no {option[2:]} is called {given!r}", suggest(given, choices))


def strategy_name(given: str | None, default: str) -> str:
    from controller.own.guests import chosen

    return chosen(given or default, "--strategy")


def numbers(option: str, given: str, most: float) -> list[float]:
    with suppress(ValueError):
        values = [float(part) for part in given.split(",")]
        if all(0 <= value <= most for value in values):
            return values
    raise InputError(option, f"{given!r} is not a list of numbers from 0 to {most:g}", "Separate them with commas.")


def http_endpoint(given: str) -> "Endpoint":
    from controller.errors import Wrong
    from controller.site.endpoint import parse_endpoint

    try:
        return parse_endpoint(f"127.0.0.1:{given.lstrip(':')}" if given.lstrip(":").isdecimal() else given, 8470)
    except Wrong as wrong:
        raise InputError("--http", wrong.cause, "Write it as HOST:PORT.") from None
