"""`notify`, which sends a test message by each channel."""

import asyncio

from controller.cli.output import console, print_json
from controller.errors import InputError, SeveralErrors
from controller.notify.message import Outcome
from controller.notify.routes import Route, routes_of, unreadable_secrets
from controller.notify.wording import Writer
from controller.service.notifications import Sender
from controller.service.process import load_member
from controller.site.model import Site


def run_notify(site: str, member: str | None, as_json: bool) -> bool:
    """Returns whether every message went."""
    loaded = load_member(site, member)
    if not loaded.notify:
        raise InputError(site, "names no channel", "Add `notify: [{url: {env: NAME}}]`, with an Apprise URL in $NAME.")
    routes = routes_of(loaded)
    results = list(zip(routes, asyncio.run(_send_tests(loaded, routes)), strict=True))
    failed = sum(1 for _, outcome in results if outcome.fault)
    if as_json:
        channels = [{"to": route.name, "sent": not got.fault, "error": got.fault or None} for route, got in results]
        print_json({"site": loaded.name, "sent": len(results) - failed, "failed": failed, "channels": channels})
    else:
        for route, outcome in results:
            result = f"NOT sent: {outcome.fault}" if outcome.fault else "sent"
            console.print(f"{route.name}: {result}.", soft_wrap=True)
    if errors := _bad_secrets(results):
        raise SeveralErrors(errors)
    return not failed


async def _send_tests(site: Site, routes: list[Route]) -> list[Outcome]:
    sender = Sender(pins_tried=[], save=lambda: asyncio.sleep(0))
    return await asyncio.gather(*(sender.send(route, Writer(site, route.language).test()) for route in routes))


def _bad_secrets(results: list[tuple[Route, Outcome]]) -> list[InputError]:
    """These are bad input, where a service that is down is not. The other channels have still been tried."""
    errors: list[InputError] = []
    for route, outcome in results:
        if route.channel.url and outcome.is_lasting:
            remedy = "Write it as in https://appriseit.com/services/, such as ntfys://ntfy.sh/TOPIC."
            errors += unreadable_secrets(route.channel) or [InputError(route.name, "is not an Apprise URL", remedy)]
    return errors
