"""Hands devices back to their plant: all of them at a stop, and at a reload those that the new site file drops."""

import asyncio
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, field

from controller.components.engine.commitment import Leaving
from controller.cycle.controller import Controller
from controller.daemon.clock import Clock
from controller.daemon.field import METERS_PER_S, Field
from controller.data.memory import Memory, Phase
from controller.site.generator import Generator
from controller.site.model import Site
from controller.site.sources import Source
from drivers.device import Device
from drivers.loans import Account
from drivers.points import Lever
from drivers.sayings import joined, say

_ENGINES_ANSWER_S = 10.0
_SCHEME_TAKES_OVER_S = 10.0
_LONGEST_COOL_DOWN_S = 50.0
_DEVICES_ANSWER_S = 15.0
_MOST_S = 80.0
"""A service manager waits 90 s before it kills."""
_STAYS_OVERRIDDEN = say(
    "Modbus cannot lift the override of its setpoint, so a change in its own menu has no effect until it restarts"
)
_USE_THE_MENU = say("That register is the generator's only while the generator is in use, so set it in the menu")


@dataclass
class HandedBack:
    returned: list[str] = field(default_factory=list)
    left_running: dict[str, str] = field(default_factory=dict)
    """By engine, what an operator has to know."""
    owed: list[str] = field(default_factory=list)
    left_limited: dict[str, str] = field(default_factory=dict)
    """By source, likewise."""


def describe(device: str, account: Account) -> str:
    """What an account owes, in words by which a person could put it right."""
    settings = [_setting(key, _spelt(loan.original)) for key, loan in account.loans.items()]
    releases = [say("release of {lever}", lever=lever) for lever in account.commanded]
    return joined([device, joined([*settings, *releases], ", ")], ": ")


def _setting(key: str, value: str) -> str:
    if key.isdecimal():
        return say("register {address} to {value}", address=key, value=value)
    return say("{setting} to {value}", setting=key.rpartition("/")[2], value=value)


def _spelt(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:g}"


def dropped_accounts(old: Site, new: Site, memory: Memory) -> set[tuple[str, str]]:
    """The devices, by account and asset, that owe something and that the new site would not work in the same way."""

    def working(site: Site) -> dict[tuple[str, str], object]:
        return {
            (connection.account, asset.name): (asset.role, spec.levers)
            for asset in site.assets
            for connection, spec in site.wired(asset)
            if spec.levers and (account := memory.accounts.get(connection.account)) and account.owes
        }

    kept = working(new)
    return {key for key, levers in working(old).items() if kept.get(key) != levers}


async def hand_back(
    controller: Controller,
    field: Field,
    clock: Clock,
    devices: Collection[Device],
    cycles: Callable[[], int],
    for_good: bool = False,
) -> HandedBack:
    """The cycle goes on meanwhile. Engines are stopped first, since their cool-down needs the battery's help.

    Limits that protect the plant are left at their fallback, unless this is `for_good`.
    """
    site, memory = controller.site, controller.memory
    starters = {index: field.holder(unit.name, Lever.RUN) for index, unit in enumerate(site.generators)}
    engines = {index: controller.engines[index] for index, device in starters.items() if device in devices}
    leaving = Leaving(frozenset(engines))
    accounts = {field.account_of[device] for device in devices}
    before = {key: describe(key, memory.accounts[key]) for key in sorted(accounts) if memory.accounts[key].owes}
    overridden = {field.account_of[d] for d in devices if _has_an_override_that_stays(d)}

    async def wait(seconds: float, done: Callable[[], bool]) -> None:
        until = clock.monotonic() + seconds + clock.pace.reaction_s
        while not done() and clock.monotonic() < until:
            await clock.sleep(clock.pace.period_s / 4)

    async def one_comes_back(left: int) -> bool:
        def fewer_owe() -> bool:
            return sum(map(field.owes, devices)) < left

        await wait(_DEVICES_ANSWER_S + len(devices) / METERS_PER_S, fewer_owe)
        return fewer_owe()

    def decided() -> bool:
        ours = [engine for index, engine in engines.items() if engine.signal and index not in leaving.left_running]
        return not ours or (cycles() > first_cycle and all(engine.phase is Phase.COOLING for engine in ours))

    with suppress(TimeoutError):
        async with asyncio.timeout(_MOST_S):
            field.fall_back(() if for_good else devices)
            if memory.sets_start_themselves and any(engine.signal for engine in engines.values()):
                # A set that is only held leaves the bus at once, so their scheme has to see the whole load first.
                await clock.sleep(_SCHEME_TAKES_OVER_S)
            controller.leaving, first_cycle = leaving, cycles()
            if not any(engine.signal and engine.spec.cool_down_s for engine in engines.values()):
                field.hand_back(devices, but_engines=devices, for_good=for_good)
            await wait(_ENGINES_ANSWER_S, decided)
            await wait(_LONGEST_COOL_DOWN_S, lambda: all(e.phase is not Phase.COOLING for e in engines.values()))
            for index, engine in engines.items():
                if index not in leaving.left_running:
                    engine.let_go()
            field.hand_back(devices, [starters[index] for index in leaving.left_running], for_good)
            # A station takes a thousand orders slowly, so the wait begins afresh whenever one more has come back.
            while (left := sum(map(field.owes, devices))) and await one_comes_back(left):
                pass

    owing = sorted({field.account_of[device] for device in devices if field.owes(device)})
    hidden = {field.account_of[d] for d in devices if _owes_a_hidden_setting(d)}
    now = {key: describe(key, memory.accounts[key]) for key in accounts}
    limiters = [(source, field.holder(source.name, Lever.LIMIT)) for source in site.limited_sources if not for_good]
    limited = {field.account_of[device]: source for source, device in limiters if device and device in devices}
    now |= {key: _fallback_owed(key, source) for key, source in limited.items()}
    returned = {key: text for key, text in before.items() if key not in (*owing, *limited) and text != now[key]}
    return HandedBack(
        returned=[
            joined([text, _STAYS_OVERRIDDEN], ". ") if key in overridden else text for key, text in returned.items()
        ],
        left_running={site.generators[i].name: _left_running(site.generators[i]) for i in sorted(leaving.left_running)},
        owed=[joined([now[key], _USE_THE_MENU], ". ") if key in hidden else now[key] for key in owing],
        left_limited={source.name: _left_limited(source) for key, source in limited.items() if key not in owing},
    )


def _fallback_owed(device: str, source: Source) -> str:
    return joined([device, say("its limit to the fallback of {kw:g} kW", kw=source.fallback_kw)], ": ")


def _left_limited(source: Source) -> str:
    return say(
        "{name} is left limited to {kw:g} kW, which keeps the plant safe while gridkeeper is away",
        name=source.name,
        kw=source.fallback_kw,
    )


def _has_an_override_that_stays(device: Device) -> bool:
    return any(control.release_leaves and device.commands(lever) for lever, control in device.profile.levers.items())


def _owes_a_hidden_setting(device: Device) -> bool:
    levers = device.profile.levers.items()
    return not device.fault and any(control.only_while and device.owes(lever) for lever, control in levers)


def _left_running(unit: Generator) -> str:
    control = unit.start_control
    what = say("{name} is left running: the lights depend on it, and nothing else would start it", name=unit.name)
    if control and control.reverts_after_s and not control.untimed:
        minutes = control.reverts_after_s / 60
        return joined([what, say("Its own timer stops it within {minutes:.0f} minutes", minutes=minutes)], ". ")
    return joined([what, say("Stop it by hand in time")], ". ")
