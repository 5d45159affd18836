"""The commands that look after a gateway."""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli.options import JsonFlag, MemberOption, SiteArgument, StateOption

OutOption = Annotated[Path, typer.Option(metavar="FILE", help="The zip file to write.")]


def register(app: typer.Typer) -> None:
    for command in (backup, restore, support):
        app.command()(command)


def backup(
    site: SiteArgument,
    out: OutOption,
    state: StateOption = None,
    member: MemberOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Save the store and the site's files in one file. It is safe beside a running daemon."""
    from controller.cli.backups import run_backup

    run_backup(site, state, out, member, as_json)


def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A backup, or a bare gridkeeper.db.")],
    state: Annotated[Path, typer.Option(metavar="DIR", help="The daemon's folder.")],
    replace: Annotated[bool, typer.Option("--replace", help="Set aside the store that is there.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Restore a backup, with no daemon running."""
    from controller.cli.backups import run_restore

    run_restore(file, state, replace, as_json)


def support(
    site: SiteArgument,
    out: OutOption,
    state: StateOption = None,
    member: MemberOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Gather versions, settings, status and recent history for whoever helps you, with no secrets."""
    from controller.cli.backups import run_support

    run_support(site, state, out, member, as_json)
