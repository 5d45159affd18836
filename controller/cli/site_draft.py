"""A draft of a whole site file, for a device that reads most of a plant, such as a Victron GX or a Deye."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from zoneinfo import available_timezones

from drivers.modbus.identify import Readings, Survey

_STAND_IN_MARGIN = 1.5
"""A rating that cannot be read is put this far over the power that is seen."""


def device_keys(name: str, address: str, unit: int | None) -> str:
    return f'profile: {name}, address: "{address}"' + ("" if unit is None else f", unit: {unit}")


def site_text(name: str, address: str, unit: int | None, roles: Mapping[str, Readings], found: Survey) -> str:
    """Whatever could not be read has a stand-in, marked CHECK."""
    pinned = ", ".join(f"{service}: {number}" for service, number in found.unusual.items())
    units = f", units: {{{pinned}}}" if pinned else ""
    lines = [
        f"# Written by `gridkeeper probe` for the {name} at {address}.",
        "# Each value marked CHECK is a stand-in or an estimate. Correct it, then run `gridkeeper check`.",
        *(f"# Not supported, so neither read nor worked: {what} at unit {number}." for what, number in found.unread),
        "version: 1",
        _line("name: my-site", "CHECK"),
        _line(f"timezone: {_local_zone()}", "CHECK: this machine's"),
        _line("# latitude: 0", "with these, it knows when the sun rises from its first day"),
        "# longitude: 0",
        _line("unserved_cost_per_kwh: 5", "what a kWh that a customer does not get is worth"),
        "",
        "pv:",
        "  - name: array",
        _line(f"    peak_kw: {_stand_in_kw(10, roles['pv'])}", "CHECK"),
        *([_line(f"    ac_kw: {ac_kw:g}", "as the inverter has it")] if (ac_kw := roles["pv"].get("rated_kw")) else []),
        "    devices:",
        f"      - &inverter {{{device_keys(name, address, unit)}{units}}}",
        *_battery(roles, address, found),
        "",
        "loads:",
        "  - name: load",
        _line(f"    peak_kw: {_stand_in_kw(5, roles['load'])}", "CHECK"),
        "    devices: [*inverter]",
        *_grid(roles["grid"]),
        *_generator(roles, found),
        *_tanks(address, found),
        "",
        "control:",
        "  strategy: empc",
    ]
    return "\n".join(lines) + "\n"


def _stand_in_kw(least_kw: int, *seen: Readings) -> int:
    return max(least_kw, *(round(_STAND_IN_MARGIN * abs(each.get("power_kw") or 0.0)) for each in seen))


def _capacity_kwh(monitor: Readings) -> tuple[float | None, str]:
    """And a comment on it. Some BMSs give their whole capacity, and some what remains of it.

    Only a count of the amp-hours consumed tells which. Victron's own name for what remains is the one given here.
    """
    given_kwh, consumed_kwh, soc = (monitor.get(point) for point in ("capacity_kwh", "consumed_kwh", "soc"))
    if not (given_kwh and soc):
        return None, ""
    if not consumed_kwh:
        return given_kwh / soc, f"CHECK: its BMS gives {given_kwh:.3g} kWh, taken as what remains at {soc:.0%}"
    if_whole, if_remaining = (1 - consumed_kwh / whole_kwh for whole_kwh in (given_kwh, given_kwh + consumed_kwh))
    is_whole = abs(if_whole - soc) <= abs(if_remaining - soc) or min(abs(if_whole - soc), 1 - soc) < 0.03
    return given_kwh if is_whole else given_kwh + consumed_kwh, "CHECK: its amp-hours at the present voltage"


def _battery(roles: Mapping[str, Readings], address: str, found: Survey) -> Iterator[str]:
    own = roles["battery"]
    unit, monitor = found.monitor_of(own) or (None, {})

    def least(point: str) -> float | None:
        return min(filter(None, (own.get(point), monitor.get(point))), default=None)

    def key(name: str, value: float | None, otherwise: float, source: str) -> str:
        return _line(f"    {name}: {round(value or otherwise, 2):g}", source if value else "CHECK")

    cut_out = own.get("cut_out_soc")
    yield from ("", "batteries:", "  - name: bank")
    capacity_kwh, source = _capacity_kwh(monitor)
    yield key("capacity_kwh", capacity_kwh or own.get("capacity_kwh"), 20, source or "CHECK: as the inverter has it")
    yield _line(
        f"    soc_min: {max(0.2, (cut_out or 0) + 0.05):.2f}", "CHECK: keep it above the plant's own start rule"
    )
    yield key("charge_kw", least("charge_limit_kw"), _stand_in_kw(5, own), "the lowest charge limit that is set")
    gives_kw = _stand_in_kw(5, own, roles["load"])
    yield key("discharge_kw", least("discharge_limit_kw"), gives_kw, "CHECK: no more than the inverters' rating")
    for name, point in (("ac_kw", "rated_kw"), ("input_limit_kw", "input_limit_kw"), ("cut_out_soc", "cut_out_soc")):
        if value := own.get(point):
            yield key(name, value, 0, "as the inverter has it")
    yield from ("    devices:", "      - *inverter")
    if unit is not None:
        yield f'      - {{profile: victron-battery, address: "{address}", unit: {unit}}}'


def _grid(own: Readings) -> Iterator[str]:
    lines = [
        "grid:",
        _line("  import_kw: 10", "CHECK"),
        "  tariff:",
        _line('    - {from: "00:00", price: 0.2}', "CHECK: one line for each band"),
        "  devices: [*inverter]",
    ]
    is_there = own.get("connected") or own.get("frequency_hz")
    yield from ["", *lines] if is_there else _left_out("No grid was seen. If there is one:", lines)


def _generator(roles: Mapping[str, Readings], found: Survey) -> Iterator[str]:
    has_tank = any(name == "victron-tank" for name, _, _ in found.others)
    is_on_dc = "dcgenset" in found.services
    input_kw = None if is_on_dc else roles["battery"].get("input_limit_kw")
    rated_kw = round(input_kw, 1) if input_kw else _stand_in_kw(10, roles.get("generator", {}))
    lines = [
        "generators:",
        "  - name: diesel",
        _line(f"    rated_kw: {rated_kw:g}", "CHECK: it is a DC generator" if is_on_dc else "CHECK"),
        _line(f"    min_kw: {0 if is_on_dc else 0.3 * rated_kw:.3g}", "CHECK"),
        _line(f"    fuel_l_per_hour: {0.08 * rated_kw:.3g}", "CHECK: litres an hour are this, plus the next times kW"),
        _line("    fuel_l_per_kwh: 0.25", "CHECK"),
        _line("    fuel_price: 1", "CHECK"),
        _line("    start_delay_s: 60", "until the inverter has taken it"),
        "    min_run_minutes: 20",
        *["    tank: tank"] * has_tank,
        _line("    # own_rule: {start_soc: 0.17, stop_soc: 0.6}", "CHECK: only if such a start condition is set"),
    ]
    if "generator" in found.services:
        yield from ["", *lines, "    devices: [*inverter]"]
        return
    lines += ["    devices:", '      - {profile: dse, address: "tcp://192.168.1.30"}', "      - *inverter"]
    yield from _left_out("This device cannot start a generator. If there is one, probe its controller or relay:", lines)


def _tanks(address: str, found: Survey) -> Iterator[str]:
    tanks = [(unit, readings) for name, unit, readings in found.others if name == "victron-tank"]
    yield from ("", "tanks:") if tanks else ()
    for number, (unit, readings) in enumerate(tanks, 1):
        capacity_l = readings.get("capacity_l") or 200
        yield f"  - name: tank{number if number > 1 else ''}"
        yield f"    capacity_l: {capacity_l:g}"
        yield _line(f"    minimum_l: {0.1 * capacity_l:g}", "CHECK")
        yield f'    devices: [{{profile: victron-tank, address: "{address}", unit: {unit}}}]'


def _left_out(why: str, lines: list[str]) -> list[str]:
    return ["", f"# {why}", *(f"# {line}" for line in lines)]


def _line(text: str, comment: str) -> str:
    return f"{text:<31} # {comment}"


def _local_zone() -> str:
    name = str(Path("/etc/localtime").resolve()).partition("zoneinfo/")[2]
    return name if name in available_timezones() else "UTC"
