"""How `demo` and `plant` end: on a signal or on time, and with the plant's record."""

import asyncio
from collections.abc import Coroutine
from typing import Any

from controller.cli.output import console, print_json
from drivers.tasks import alongside
from sim.cli.totals import summary, totals_table
from sim.plant.plant import Plant


async def until_stopped(work: Coroutine[Any, Any, None], stop: asyncio.Event) -> None:
    async with alongside(work) as task:
        task.add_done_callback(lambda _: stop.set())
        await stop.wait()


def print_records(plants: list[Plant], as_json: bool) -> None:
    if as_json:
        records = [_record(plant) for plant in plants]
        print_json(records[0] if len(plants) == 1 else {"sites": records})
    else:
        columns = {p.site.name if len(plants) > 1 else "The plant's record": p.ledger.totals for p in plants}
        console.print("", totals_table(columns, plants[0].site.currency))


def _record(plant: Plant) -> dict[str, object]:
    site = plant.site
    events = [e._asdict() | {"time": site.local(e.time).isoformat(timespec="seconds")} for e in plant.ledger.events]
    return {"site": site.name} | summary(plant) | {"events": events}
