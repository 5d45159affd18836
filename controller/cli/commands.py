"""The commands that a gateway needs."""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli.options import DEFAULT_HTTP, HttpOption, JsonFlag, SiteArgument, http_endpoint


def register(app: typer.Typer) -> None:
    for command in (check, run):
        app.command()(command)


def check(site: SiteArgument, as_json: JsonFlag = False) -> None:
    """Validate a site file, and say what was understood."""
    from controller.cli.check import report
    from controller.site.loader import load_site

    report(load_site(site), as_json)


def run(
    site: SiteArgument,
    state: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to keep history. Default: ~/.local/state/gridkeeper/NAME.")
    ] = None,
    http: HttpOption = DEFAULT_HTTP,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Read and decide, but write nothing.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Run the daemon until it is stopped."""
    import asyncio
    import logging

    from controller.cli.output import print_json, start_logging
    from controller.daemon.service import default_state_folder, run_service
    from controller.errors import InputError
    from controller.site.loader import load_site
    from controller.site.review import wiring_warnings
    from controller.web.status import status

    loaded, at = load_site(site), http_endpoint(http)
    if not any(asset.devices for asset in loaded.assets):
        raise InputError(site, "names no devices", "Add `devices:` to each asset, or try it with `gridkeeper demo`.")
    start_logging()
    for warning in wiring_warnings(loaded):
        logging.warning("%s", warning)
    daemon = asyncio.run(run_service(loaded, state or default_state_folder(loaded), at, dry_run))
    if as_json:
        print_json(status(daemon))
