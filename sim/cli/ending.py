"""How `demo` and `plant` end: on a signal or on time, and with the plant's record."""

import asyncio
from collections.abc import Coroutine
from dataclasses import asdict, dataclass
from typing import Any

from controller.cli.output import console, print_json
from controller.economics.money import worth_of_charging
from drivers.tasks import alongside
from sim.backtest.setting import Setting
from sim.cli.totals import summary, totals_table
from sim.plant.plant import Plant
from sim.plant.world import World


def left_alone(setting: Setting, until: float, step_s: float, overload_s: float = 0.0) -> Plant:
    """The plant with no gateway: under its own start rule, and with its inverter as installed."""
    plant = Plant(setting.as_built or setting.site, World(setting.site, setting.series), setting.start, overload_s)
    while plant.time < until - step_s / 2:
        plant.step(step_s)
    return plant


@dataclass(frozen=True)
class Saving:
    """Against the plant alone, over the same time."""

    fuel_l: float
    cost: float
    stored_kwh: float
    """How much more the batteries hold at the end. Both figures above count it at the engine's marginal litres."""
    share_of_fuel: float | None
    share_of_cost: float | None

    @classmethod
    def of(cls, plant: Plant, alone: Plant) -> "Saving":
        ours, theirs, site = plant.ledger.totals, alone.ledger.totals, plant.site
        pairs = list(zip(plant.batteries, alone.batteries, strict=True))
        stored_kwh = sum((mine.soc - other.soc) * mine.capacity_kwh for mine, other in pairs)
        to_store_kwh = sum(mine.spec.to_store((mine.soc - other.soc) * mine.capacity_kwh) for mine, other in pairs)
        stored_l, stored_cost = worth_of_charging(site, to_store_kwh)
        fuel_l, cost = theirs.fuel_l - ours.fuel_l + stored_l, theirs.cost - ours.cost + stored_cost
        shares = (fuel_l / theirs.fuel_l if theirs.fuel_l else None, cost / theirs.cost if theirs.cost > 0 else None)
        return cls(fuel_l, cost, stored_kwh, *shares)


async def until_stopped(work: Coroutine[Any, Any, None], stop: asyncio.Event) -> None:
    async with alongside(work) as task:
        task.add_done_callback(lambda _: stop.set())
        await stop.wait()


def print_records(plants: list[Plant], as_json: bool, alone: Plant | None = None) -> None:
    """`alone` is the first plant over the same time, under its own start rule and with no gateway."""
    site, saving = plants[0].site, alone and Saving.of(plants[0], alone)
    if as_json:
        records = [_record(plant) for plant in plants]
        if alone and saving:
            records[0] |= {"own_rule": summary(alone), "saving": asdict(saving)}
        print_json(records[0] if len(plants) == 1 else {"sites": records})
        return
    columns = {p.site.name if len(plants) > 1 else "The plant's record": p.ledger.totals for p in plants}
    columns |= {"Under its own rule": alone.ledger.totals} if alone else {}
    console.print("", totals_table(columns, site.currency))
    if saving:
        litres, money = (
            _with_share(saving.fuel_l, "L", saving.share_of_fuel),
            _with_share(saving.cost, site.currency, saving.share_of_cost),
        )
        charge = f"{abs(saving.stored_kwh):,.1f} kWh {'more' if saving.stored_kwh >= 0 else 'less'} left in the battery"
        console.print(f"\nSaved against its own rule: {litres} and {money}, allowing for {charge}.", soft_wrap=True)


def _with_share(amount: float, unit: str, share: float | None) -> str:
    return f"{amount:,.1f} {unit}" + ("" if share is None else f" ({100 * share:.1f} %)")


def _record(plant: Plant) -> dict[str, object]:
    site = plant.site
    events = [e._asdict() | {"time": site.local(e.time).isoformat(timespec="seconds")} for e in plant.ledger.events]
    return {"site": site.name} | summary(plant) | {"events": events}
