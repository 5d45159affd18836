"""Which of its devices' settings a site will borrow, and what will be written to them."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any, NamedTuple

from controller.site.battery import Battery
from controller.site.model import Site
from controller.site.wiring import Asset
from drivers.modbus import codec
from drivers.points import Lever
from drivers.profiles.schema import Bits, Control, Message, RegisterWrite, Setting, SunSpecWrite

_WHEN = {
    Lever.RUN: "to start and stop it",
    Lever.SETPOINT: "all the time",
    Lever.LIMIT: "while it is limited",
    Lever.SWITCH: "while it is switched",
    Lever.CHARGE_LIMIT: "while an engine would charge it too hard",
    Lever.INPUT_LIMIT: "if the input would overload an engine",
    Lever.ENGINE_CHARGE: "to charge from an engine",
    Lever.DISCHARGE_LIMIT: "to keep its charge for dearer hours",
    Lever.HOLD: "to keep its charge for dearer hours",
    Lever.EXPORT_FIRST: "to export before it charges",
    Lever.GRID_CHARGE: "to charge from the grid",
    Lever.GRID_SETPOINT: "while the grid is up",
}


class Borrowed(NamedTuple):
    asset: str
    device: str
    lever: Lever
    when: str
    in_flash: bool
    writes: list[str]


def levers_in_use(site: Site, asset: Asset) -> list[Lever]:
    """Those of an asset's levers that this site has a use for."""
    if not isinstance(asset, Battery):
        return [] if getattr(asset, "essential", False) else sorted(asset.levers)
    if Lever.SETPOINT in asset.levers:
        return [Lever.SETPOINT]
    wanted = [Lever.CHARGE_LIMIT, Lever.INPUT_LIMIT, Lever.ENGINE_CHARGE] if site.generators else []
    if site.grid:
        wanted += [Lever.GRID_SETPOINT, Lever.HOLD, Lever.GRID_CHARGE]
        wanted += [Lever.DISCHARGE_LIMIT] if asset.holds_by_discharge_limit else []
        wanted += [Lever.EXPORT_FIRST] if site.topology.exports_first else []
    return [lever for lever in wanted if lever in asset.levers]


def borrowed_settings(site: Site) -> list[Borrowed]:
    found = []
    for _, asset in site.entries():
        for lever in levers_in_use(site, asset):
            holders = [(device, spec.levers[lever]) for device, spec in site.wired(asset) if lever in spec.levers]
            for device, control in holders[:1]:
                where, in_flash = f"{device.profile} at {device.where}", bool(control.writes_per_day)
                when = _WHEN[lever] if site.fallback_kw(asset) is None else "all the time"
                found.append(Borrowed(asset.name, where, lever, when, in_flash, _writes(lever, control)))
    return found


def _writes(lever: Lever, control: Control[Any]) -> list[str]:
    own = list(dict.fromkeys(text for step in (*control.once, *control.set) for text in _step(lever, step)))
    return [*own, "or else:", *_writes(lever, control.otherwise)] if control.otherwise else own


def _step(lever: Lever, step: RegisterWrite | SunSpecWrite | Message) -> Iterable[str]:
    if isinstance(step, Message):
        return [f"{step.topic} = {step.payload.replace('{value}', str(lever))}"]
    if isinstance(step, SunSpecWrite):
        return [f"model {step.model} {point} = {_value(lever, word)}" for point, word in step.points.items()]
    return _registers(lever, step)


def _registers(lever: Lever, step: RegisterWrite) -> Iterator[str]:
    address, name = step.address, "coil" if step.coil else "register"
    condition = f", if {step.when.address} is {step.when.within[0][0]:g}" if step.when else ""
    for word, alike in groupby(step.words):
        size = len(list(alike)) * (codec.width(word.type) if isinstance(word, Setting) else 1)
        place = f"{name} {address}" if size == 1 else f"{name}s {address}-{address + size - 1}"
        yield f"{place}{': ' if isinstance(word, Bits) else ' = '}{_value(lever, word)}{condition}"
        address += size


def _value(lever: Lever, word: int | Setting | Bits) -> str:
    if isinstance(word, Bits):
        changes = ((verb, mask) for verb, mask in (("set", word.set), ("clear", word.clear)) if mask)
        return " and ".join(f"{verb} bits {mask:#04x}" for verb, mask in changes)
    if isinstance(word, int):
        return str(word)
    if word.fallback:
        return "fallback_kw"
    if word.fixed is not None:
        return f"{word.fixed:g}"
    return f"{lever} as a current, never over the installer's" if word.per else str(lever)
