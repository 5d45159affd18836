"""`probe`: what is at an address, what it reads, and the lines that put it in a site file."""

import asyncio
import logging
import re
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

from controller.cli.output import console, print_json, progress_bar, start_logging, table
from controller.cli.site_draft import device_keys, site_text
from controller.errors import InputError, Wrong
from controller.files.text import writing
from controller.site.profiles import find_profile
from drivers.device import Context, Device, DeviceError
from drivers.modbus.address import FORMS, Address, parse_address
from drivers.modbus.bus import Bus, Silent, Unreachable
from drivers.modbus.dump import take_dump
from drivers.modbus.identify import BEHIND_A_GX, USUAL_UNITS, Survey, answers, identify, plain_device, survey
from drivers.points import Point
from drivers.profiles.schema import VOLTRONIC_BAUD, ModbusProfile, SunSpecProfile, VoltronicProfile
from drivers.voltronic import device as voltronic
from drivers.voltronic.line import Line

Probed = ModbusProfile | SunSpecProfile | VoltronicProfile
P = TypeVar("P", bound=Probed)

_UNITS = {"kw": "kW", "kwh": "kWh", "v": "V", "hz": "Hz", "l": "L", "m": "m", "rpm": "rpm"}
_SCAN_TIMEOUT_S = 0.3
_WHOLE_PLANT = {"battery", "pv", "load", "grid"}
_REMEDY = "Check the address, the unit and the wiring, and that Modbus is switched on. --scan 1-247 finds units."


def run_probe(
    address: str,
    unit: int | None,
    profile: str | None,
    scan: str | None,
    dump: Path | None,
    as_json: bool,
    out: Path | None = None,
) -> None:
    try:
        at = parse_address(address)
    except ValueError:
        raise InputError(address, "is not an address", f"Write it as {FORMS}.") from None
    start_logging(logging.ERROR)

    async def work() -> dict[str, Any]:
        if not scan:
            return await _probe_any(address, unit, profile, dump)
        with closing(Bus(at, _SCAN_TIMEOUT_S)) as bus:
            return await _scan(bus, scan)

    try:
        found = asyncio.run(work())
    except DeviceError as error:
        raise InputError(at, str(error), _REMEDY) from None
    if out:
        _save_site(found, out)
    if as_json:
        print_json(found)
    elif scan:
        rows = [(str(entry["unit"]), entry["profile"] or "not known") for entry in found["units"]]
        console.print(table(("Unit", "Profile"), rows, words=(1,)) if rows else "No unit answers.")
    else:
        _show(found, out)


def _save_site(found: dict[str, Any], out: Path) -> None:
    if not found.get("starting_site"):
        cause = "a whole site file needs a device that reads the whole plant, such as a Victron GX or a Deye"
        raise InputError("--out", cause, "Leave the option out.")
    with writing(out, "--out"):
        if out.exists():
            raise InputError(out, "already exists, so nothing was written", "Choose another name.")
        out.parent.mkdir(exist_ok=True)
        out.write_text(found["starting_site"], "utf-8")


async def _scan(bus: Bus, text: str) -> dict[str, Any]:
    match = re.fullmatch(r"(\d{1,3})-(\d{1,3})", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]) <= 255:
        raise InputError("--scan", f"{text!r} is not a range of units", "Write it as 1-247.")
    units, found = range(int(match[1]), int(match[2]) + 1), []
    with progress_bar() as open_bar:
        progress = open_bar("scanning")
        for done, unit in enumerate(units):
            progress(done / len(units))
            if await answers(bus, unit):
                found.append({"unit": unit, "profile": (await identify(bus, unit))[0]})
    return {"address": str(bus.address), "units": found}


async def _probe(at: Address, unit: int | None, name: str | None, dump: Path | None) -> dict[str, Any]:
    with closing(Bus(at)) as bus:
        about: dict[str, str] = {}
        if name is None:
            unit, name, about = await _find(bus, USUAL_UNITS if unit is None else (unit,))
        unit = 1 if unit is None else unit
        profile = _profile(name) if name else None
        assert not isinstance(profile, VoltronicProfile)
        parts = _parts(profile) if profile else {}
        plant = None
        if isinstance(profile, ModbusProfile) and profile.inverter and parts.keys() >= _WHOLE_PLANT:
            plant = await survey(bus, profile)
        by_role, services_at = {}, plant.services if plant else None
        for role, spec in parts.items():
            by_role[role] = await _read(plain_device(bus, unit, spec, services_at), len(parts) > 1)
        if dump:
            taken = (await take_dump(bus, unit, profile)).model_dump_json()
            with writing(dump, "--dump"):
                await asyncio.to_thread(dump.write_text, taken)
    return _found(at, plant.services.get("system", unit) if plant else unit, name, about, by_role, plant)


async def _probe_voltronic(at: Address, name: str | None, dump: Path | None) -> dict[str, Any]:
    with closing(Line(at)) as line:
        name = name or await voltronic.identify(line)
        if dump:
            raise InputError("--dump", "a Voltronic inverter has no registers to save", "Leave the option out.")
        profile, by_role = _profile(name) if name else None, {}
        if isinstance(profile, VoltronicProfile):
            inverter, context = voltronic.Inverter(line, time.monotonic), Context("inverter", time.monotonic)
            for role, spec in _parts(profile).items():
                by_role[role] = await _read(voltronic.VoltronicDevice(spec, context, inverter), optional=False)
    return _found(at, None, name, {}, by_role, Survey() if by_role.keys() >= _WHOLE_PLANT else None)


async def _probe_any(address: str, unit: int | None, name: str | None, dump: Path | None) -> dict[str, Any]:
    """A Voltronic has no units. On a serial line it is looked for first, as silent units take long to rule out."""
    at, line = parse_address(address), parse_address(address, VOLTRONIC_BAUD)
    if name and isinstance(_profile(name), VoltronicProfile):
        return await _probe_voltronic(line, name, dump)
    may_be_voltronic = name is None and unit is None
    if may_be_voltronic and at.scheme == "serial":
        with suppress(DeviceError):
            return await _probe_voltronic(line, None, dump)
    try:
        return await _probe(at, unit, name, dump)
    except Silent:
        if may_be_voltronic and at.scheme != "serial":
            with suppress(DeviceError):
                return await _probe_voltronic(line, None, dump)
        raise


def _parts(profile: P) -> dict[str, P]:
    """By role, or under an empty name if it has none."""
    return {role: cast(P, profile.in_role(role)) for role in profile.roles} or {"": profile}


def _found(
    at: Address,
    unit: int | None,
    name: str | None,
    about: dict[str, str],
    by_role: dict[str, dict[str, float | None]],
    plant: Survey | None,
) -> dict[str, Any]:
    whole: dict[str, Any] = {}
    if name and plant:
        others = [{"profile": other, "unit": number} for other, number, _ in plant.others]
        text = site_text(name, str(at), unit, by_role, plant)
        unread = [{"what": what, "unit": number} for what, number in plant.unread]
        whole = {"services": plant.services, "others": others, "unsupported": unread, "starting_site": text}
    return whole | {
        "address": str(at),
        "unit": unit,
        "profile": name,
        "about": about,
        "readings": {str(Point.POWER): None} | next(iter(by_role.values()), {}),
        "roles": {} if "" in by_role else by_role,
        "site_file": name and f"devices:\n  - {{{device_keys(name, str(at), unit)}}}",
    }


async def _find(bus: Bus, units: tuple[int, ...]) -> tuple[int, str | None, dict[str, str]]:
    """A battery or a tank behind a GX may have an earlier unit than the GX, which reads the whole plant."""
    unknown = behind = None
    for unit in units:
        try:
            name, about = await identify(bus, unit)
        except Unreachable:
            raise
        except Silent:
            continue
        if name in BEHIND_A_GX:
            behind = behind or (unit, name, about)
        elif name:
            return unit, name, about
        unknown = unknown or (unit, None, about)
    if unknown is None:
        raise Silent(f"no answer from unit {', '.join(map(str, units))}")
    return behind or unknown


def _profile(name: str) -> Probed:
    try:
        profile = find_profile(name, Path(), {}, {})
    except Wrong as wrong:
        raise InputError("--profile", wrong.cause, wrong.remedy) from None
    if not isinstance(profile, Probed):
        raise InputError("--profile", f"{name} is not a Modbus profile", "Try it with `run --dry-run`.")
    return profile


async def _read(device: Device, optional: bool) -> dict[str, float | None]:
    await device.poll()
    if device.fault and not (optional and "exception" in device.fault):
        raise DeviceError(device.fault)
    return {str(point): r.good and float(f"{r.good:.12g}") for point, r in device.readings().items()}


def _show(found: dict[str, Any], out: Path | None) -> None:
    what = "The inverter" if found["unit"] is None else f"Unit {found['unit']}"
    console.print(f"{what} at {found['address']}: {found['profile'] or 'it answers, but fits no profile'}")
    for key, value in found["about"].items():
        if value:
            console.print(f"  {key.replace('_', ' ')}: {value}")
    if not found["profile"]:
        console.print("Name one with --profile, or write your own as docs/devices.md shows.")
        return
    rows = []
    for role, readings in (found["roles"] or {"": found["readings"]}).items():
        for point, value in readings.items():
            what, _, suffix = point.rpartition("_") if point.rpartition("_")[2] in _UNITS else (point, "", "")
            shown = ("unknown", "") if value is None else (f"{value:,.8g}", _UNITS.get(suffix, ""))
            rows.append((f"{role} {what.replace('_', ' ')}".strip(), *shown))
    console.print("", table(("Reading", "Value", ""), rows, words=(0, 2)), "", sep="\n")
    if "starting_site" not in found:
        console.print(f"For its asset in the site file:\n\n{found['site_file']}", soft_wrap=True)
        return
    units = [*found["services"].items(), *((other["profile"], other["unit"]) for other in found["others"])]
    if units:
        console.print("Units: " + ", ".join(f"{name} {unit}" for name, unit in units) + "\n", soft_wrap=True)
    for each in found["unsupported"]:
        console.print(f"Not supported, so neither read nor worked: {each['what']} at unit {each['unit']}.\n")
    if out:
        console.print(
            f"Wrote {out}. Correct each value marked CHECK, then run `gridkeeper check {out}`.", soft_wrap=True
        )
    else:
        console.print(f"A site file to start from, which --out FILE saves:\n\n{found['starting_site']}", soft_wrap=True)
