"""The arguments of the commands that a gateway needs. Each command's work is imported only when it is asked for."""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli.options import (
    DEFAULT_HTTP,
    HttpOption,
    JsonFlag,
    LogsArgument,
    MemberOption,
    RenamedOption,
    SiteArgument,
    StateOption,
    http_endpoint,
)

_OutOption = Annotated[Path, typer.Option(metavar="FILE", help="The zip file to write.")]


def register(app: typer.Typer) -> None:
    for command in (check, run, release, probe, profiles, export, report):
        app.command()(command)
    app.command("import")(import_logs)
    for later in (notify, backup, restore, support):
        app.command()(later)


def check(site: SiteArgument, as_json: JsonFlag = False) -> None:
    """Validate a site or cluster file, and say what was understood."""
    from controller.cli.check import run_check

    run_check(site, as_json)


def run(
    site: SiteArgument,
    state: StateOption = None,
    http: HttpOption = DEFAULT_HTTP,
    member: MemberOption = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Read and decide, but write nothing.")] = False,
    as_json: JsonFlag = False,
    renamed_from: RenamedOption = None,
) -> None:
    """Run the daemon. When it is stopped it hands the plant back, except on SIGUSR1, which is for a restart."""
    import asyncio
    import logging

    from controller.cli.logs import start_logging
    from controller.service.process import default_state_folder, give_back_what_is_freed, load_runnable, run_service
    from controller.site.review import wiring_warnings
    from controller.web.status import status

    give_back_what_is_freed()
    loaded, at = load_runnable(site, member), http_endpoint(http)
    start_logging()
    for warning in wiring_warnings(loaded.site):
        logging.warning("%s", warning)
    folder = state or default_state_folder(loaded.site, renamed_from)
    daemon = asyncio.run(run_service(site, loaded, folder, at, dry_run, renamed_from))
    if as_json:
        from controller.cli.output import print_json

        print_json(status(daemon))


def release(
    site: SiteArgument,
    state: StateOption = None,
    member: MemberOption = None,
    as_json: JsonFlag = False,
    renamed_from: RenamedOption = None,
    checked: Annotated[
        bool, typer.Option("--checked", help="You have checked the plant by hand, after a record was lost.")
    ] = False,
    for_good: Annotated[
        bool, typer.Option("--for-good", help="Also lift the PV limits that keep engines safe and prevent export.")
    ] = False,
) -> None:
    """Put back every borrowed setting, with no daemon running. Exits 1 if any is still owed, or may be."""
    from controller.cli.recovery import run_release

    if not run_release(site, state, member, as_json, renamed_from, checked, for_good):
        raise typer.Exit(1)


def probe(
    address: Annotated[
        str, typer.Argument(metavar="ADDRESS", help="tcp://HOST:PORT, rtu+tcp://... or serial:///dev/...")
    ],
    unit: Annotated[int | None, typer.Option(metavar="N", min=0, max=255, help="Default: the usual ones.")] = None,
    profile: Annotated[
        str | None, typer.Option(metavar="P", help="A profile's name or file. Default: identify.")
    ] = None,
    scan: Annotated[str | None, typer.Option(metavar="FROM-TO", help="List the units that answer on this bus.")] = None,
    dump: Annotated[Path | None, typer.Option(metavar="FILE", help="Save its registers, for `replay`.")] = None,
    as_json: JsonFlag = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For an inverter that reads the whole plant: write a site file.")
    ] = None,
) -> None:
    """Identify a Modbus device or a Voltronic inverter, and read it. It never writes."""
    from controller.cli.probe import run_probe

    run_probe(address, unit, profile, scan, dump, as_json, out)


def profiles(
    schema: Annotated[bool, typer.Option("--schema", help="Print the JSON Schema of a profile.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """List the device profiles that are shipped."""
    from controller.cli.profiles import show_profiles

    show_profiles(schema, as_json)


def import_logs(
    site: SiteArgument,
    files: LogsArgument,
    state: StateOption = None,
    member: MemberOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Give a new daemon the site's past, from a logger's exports."""
    from controller.cli.history import run_import

    run_import(site, files, state, member, as_json)


def export(
    site: SiteArgument,
    state: StateOption = None,
    events: Annotated[bool, typer.Option("--events", help="Events and alarms, in place of power and charge.")] = False,
    first: Annotated[
        str | None, typer.Option("--from", metavar="WHEN", help="A year, a month, a date, or a date and time.")
    ] = None,
    last: Annotated[
        str | None, typer.Option("--to", metavar="WHEN", help="Likewise. A whole day or month is included.")
    ] = None,
    member: MemberOption = None,
) -> None:
    """Print the daemon's stored history as CSV."""
    import sys

    from controller.books.spans import parse_range
    from controller.service.process import default_state_folder, load_member
    from controller.store import export

    loaded = load_member(site, member)
    start, end = parse_range(first, last, loaded.zone)
    export.export(loaded, state or default_state_folder(loaded), events, sys.stdout, start, end)


def report(
    site: SiteArgument,
    state: StateOption = None,
    month: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="Default: the last on record.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write it as a page to print.")] = None,
    language: Annotated[str | None, typer.Option(metavar="L", help="en, fr, es or sw. Default: the site's.")] = None,
    member: MemberOption = None,
    as_json: JsonFlag = False,
) -> None:
    """A month's energy, fuel, supply, cost and alarms. Safe beside a running daemon."""
    from controller.cli.history import run_report

    run_report(site, state, member, month, out, language, as_json)


def notify(site: SiteArgument, member: MemberOption = None, as_json: JsonFlag = False) -> None:
    """Send a test message by each channel. Exits 1 if any did not go."""
    from controller.cli.notify import run_notify

    if not run_notify(site, member, as_json):
        raise typer.Exit(1)


def backup(
    site: SiteArgument,
    out: _OutOption,
    state: StateOption = None,
    member: MemberOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Save the store and the site's files in one file. It is safe beside a running daemon."""
    from controller.cli.recovery import run_backup

    run_backup(site, state, out, member, as_json)


def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A backup, or a bare gridkeeper.db.")],
    state: Annotated[Path, typer.Option(metavar="DIR", help="The daemon's folder.")],
    replace: Annotated[bool, typer.Option("--replace", help="Set aside the store that is there.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Restore a backup, with no daemon running."""
    from controller.cli.recovery import run_restore

    run_restore(file, state, replace, as_json)


def support(
    site: SiteArgument,
    out: _OutOption,
    state: StateOption = None,
    member: MemberOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Gather versions, settings, status and recent history for whoever helps you, with no secrets."""
    from controller.cli.recovery import run_support

    run_support(site, state, out, member, as_json)
