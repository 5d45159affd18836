"""What `check` prints."""

import time
from collections.abc import Iterator
from functools import singledispatch
from itertools import groupby
from typing import Any

from controller.cli.output import console, labelled, print_json, table
from controller.components.component import Component, Mover
from controller.components.engine.unit import Engine
from controller.components.microgrid import Microgrid
from controller.components.source import Source
from controller.errors import WARNING, InputError
from controller.feeds.calendar import schedule_warnings
from controller.notify.routes import place_of, unreadable_secrets
from controller.own.guests import try_loading
from controller.series.reader import read_series
from controller.series.weather.files import read_weather
from controller.site.battery import Battery
from controller.site.borrowing import borrowed_settings
from controller.site.cluster import Cluster, load_site_or_cluster
from controller.site.demand import Customer
from controller.site.generator import Generator
from controller.site.grid import Band, Grid
from controller.site.model import Site
from controller.site.notify import Channel
from controller.site.review import (
    cost_warnings,
    encoding_warnings,
    likely_mistakes,
    read_only_warnings,
    revert_warnings,
    token_warnings,
    wiring_warnings,
)
from controller.site.settings import Simulation
from controller.site.sources import Pv
from controller.site.survey_file import groups_of
from controller.site.tank import Tank
from controller.site.wiring import Asset
from drivers.points import Lever


def run_check(source: str, as_json: bool) -> None:
    loaded = load_site_or_cluster(source)
    if isinstance(loaded, Cluster):
        _check_cluster(loaded, as_json)
    elif as_json:
        print_json(_document(loaded))
    else:
        _show(loaded, *_findings(loaded))


def _check_cluster(cluster: Cluster, as_json: bool) -> None:
    file, sites = cluster.file, list(cluster.sites.values())
    if as_json:
        print_json({"valid": True, "cluster": file.model_dump(mode="json"), "sites": list(map(_document, sites))})
        return
    findings = list(map(_findings, sites))
    console.print(f"{file.name} is valid: {cluster.coordinator} coordinates {len(sites)} sites by {file.coordination}")
    for site, found in zip(sites, findings, strict=True):
        console.print()
        _show(site, *found)


def _document(site: Site) -> dict[str, Any]:
    series, warnings = _findings(site)
    return {
        "valid": True,
        "site": site.model_dump(mode="json", by_alias=True),
        "topology": _topology(site),
        "components": list(map(_statement, Microgrid.of(site).commanded)),
        "borrowed": [entry._asdict() for entry in borrowed_settings(site)],
        "series": series,
        "warnings": warnings,
    }


def _findings(site: Site) -> tuple[dict[str, Any] | None, list[str]]:
    if site.control.has_own_strategy:
        try_loading(site.control.strategy)
    warnings = wiring_warnings(site) + read_only_warnings(site) + cost_warnings(site) + revert_warnings(site)
    warnings += token_warnings(site) + list(schedule_warnings(site, time.time())) + _survey_notes(site)
    warnings += encoding_warnings(site)
    warnings += [str(error) for channel in site.notify for error in unreadable_secrets(channel)]
    if site.simulation is None or site.simulation.series is None:
        return None, warnings + _weather_notes(site) + likely_mistakes(site)
    series = read_series(site)
    warnings += likely_mistakes(site, float(series.columns["price"].max()) if "price" in series.columns else 0.0)
    summary = {
        "rows": len(series),
        "step_s": series.step_s,
        "start": site.local(series.start).isoformat(" ", "minutes"),
        "end": site.local(series.end).isoformat(" ", "minutes"),
        "kwh_per_day": {
            name.removesuffix("_kw"): round(24 * float(values.mean()), 3)
            for name, values in series.columns.items()
            if name.endswith("_kw")
        },
        "notes": list(series.notes),
    }
    return summary, [*warnings, *series.notes]


def _survey_notes(site: Site) -> list[str]:
    """The daemon runs without the survey's spreadsheet, so a missing one is no error here."""
    try:
        if site.demand:
            groups_of(site.demand)
    except InputError as error:
        return [str(error)]
    return []


def _weather_notes(site: Site) -> list[str]:
    """For a site with no series. The daemon runs without these files too, so a bad one is no error here."""
    run, notes = site.simulation or Simulation(), []
    for path in run.weather_files:
        try:
            read_weather(path, run.date_order, site.encoding)
        except InputError as error:
            notes.append(str(error))
    return notes


def _show(site: Site, series: dict[str, Any] | None, warnings: list[str]) -> None:
    console.print(f"{site.name} is valid: {site.timezone}, {site.currency}, strategy {site.control.strategy_label}\n")
    rows = [(asset.role, asset.name, _describe(asset), _devices(asset)) for _, asset in site.entries()]
    console.print(table(("Kind", "Name", "Understood as", "Devices"), rows, words=range(4)))
    console.print(f"\nBuilt as: {_topology(site)}.", soft_wrap=True)
    if wired := [_statement(part) for part in Microgrid.of(site).commanded if part.spec.devices]:
        headings = "Name", "Moved by", "Acts within", "Reading stale after", "If gridkeeper is silent"
        console.print()
        console.print(table(headings, list(map(_statement_row, wired)), words=range(5)))
    if borrowed := borrowed_settings(site):
        console.print(
            "\nIt will borrow these, and put back what it found. `run --dry-run` shows their present values.\n"
        )
        alike = groupby(borrowed, key=lambda b: (b.when, "flash" if b.in_flash else "", "\n".join(b.writes)))
        writes = [("\n".join(b.asset for b in group), *columns) for columns, group in alike]
        console.print(table(("For", "When", "In", "Writes"), writes, words=range(4)))
    if site.notify:
        console.print("\nAlarms are sent as follows. `notify` tries each channel.\n")
        channels = [_channel_row(site, channel) for channel in site.notify]
        console.print(table(("To", "Severity", "Language", "A day", "Summary"), channels, words=range(5)))
    if series:
        steps = f"{series['rows']:,} steps of {series['step_s'] / 60:g} min"
        console.print(f"\nSeries: {steps}, {series['start']} to {series['end']}")
        console.print("kWh a day: " + ", ".join(f"{name} {kwh:,.1f}" for name, kwh in series["kwh_per_day"].items()))
    else:
        for line in _study_inputs(site):
            console.print(line, soft_wrap=True)
    for warning in warnings:
        is_on_the_series = series and warning in series["notes"]
        line = labelled(warning) if is_on_the_series else WARNING + warning
        console.print(line, style="yellow" if line.startswith(WARNING) else None)


def _study_inputs(site: Site) -> Iterator[str]:
    if site.demand and (groups := site.demand.groups):
        users = sum(group.count for group in groups)
        yield f"Survey: {users:,g} user(s) in {len(groups)} group(s). `demand` shows their load."
    if site.simulation and site.simulation.weather_files:
        yield f"Weather: {', '.join(path.name for path in site.simulation.weather_files)}"


def _channel_row(site: Site, channel: Channel) -> tuple[str, ...]:
    return (
        f"the URL in {place_of(channel.url)}" if channel.url else f"{', '.join(channel.to)} by {channel.modem}",
        {"info": "all", "warning": "warning and critical", "critical": "critical"}[channel.severity],
        channel.language or site.language,
        f"up to {channel.allowed_per_day}",
        f"at {channel.daily_summary:%H:%M}" if channel.daily_summary else "none",
    )


def _statement(part: Component[Any]) -> dict[str, Any]:
    attendant = part.attendant if isinstance(part, Engine) else None
    return {
        "name": part.name,
        "moved_by": part.mover,
        "acts_within_s": part.acts_within_s + (attendant.takes_s if attendant else 0.0),
        "stale_after_s": part.stale_after_s,
        "reverts_after_s": part.reverts_after_s,
        "fallback_kw": part.site.fallback_kw(part.spec),
        "falls_back_after_s": part.falls_back_after_s if isinstance(part, Source) else None,
    }


def _statement_row(statement: dict[str, Any]) -> tuple[str, ...]:
    name, mover, acts_s, stale_s, reverts_s, fallback_kw, falls_back_s = statement.values()
    if mover is Mover.OTHERS:
        return name, mover, "", f"{stale_s:g} s", ""
    if mover is Mover.PERSON:
        return name, mover, f"{acts_s / 60:.0f} min", f"{stale_s:g} s", "nobody is asked"
    when_silent = f"reverts in {reverts_s:g} s" if reverts_s else "a command may stay"
    if falls_back_s:
        when_silent = f"falls to {fallback_kw:g} kW in {falls_back_s:g} s"
    return name, mover, f"{acts_s:g} s" if acts_s else "a cycle", f"{stale_s:g} s", when_silent


def _topology(site: Site) -> str:
    plant = Microgrid.of(site)
    on_dc = [source.name for source in plant.inverter.dc_sources]
    solo = [engine.name for engine in plant.engines if engine.index in plant.changeover.engines]
    kinds = {"ac-coupled": "one AC bus", "inverter-charger": "an inverter-charger", "hybrid": "a hybrid inverter"}
    parts = [
        (True, kinds[site.topology.inverter]),
        (site.topology.has_ac_input and plant.engines, "engines come in through its transfer switch"),
        (on_dc, f"{' and '.join(on_dc)} on its DC side"),
        (plant.switch and plant.switch.excludes_engines and plant.engines, "no engine runs beside the grid"),
        (site.sets_start_themselves, "the sets start, share and shed by themselves"),
        (site.limited_sources, "it is safe only while its sources are limited"),
        (solo, f"{' and '.join(solo)} on a changeover switch"),
    ]
    return "; ".join(text for applies, text in parts if applies)


def _devices(asset: Asset) -> str:
    return "\n".join(f"{device.profile} at {device.where}" for device in asset.devices) or "none"


@singledispatch
def _describe(asset: Asset) -> str:
    return f"{asset.rating_kw:g} kW" if asset.rating_kw else ""


@_describe.register
def _(array: Pv) -> str:
    return f"{array.peak_kw:g} kW" + (f" peak; {array.ac_kw:g} kW AC" if array.ac_kw else "")


@_describe.register
def _(battery: Battery) -> str:
    window = f"{battery.soc_min:.0%} to {battery.soc_max:.0%} of {battery.capacity_kwh:g} kWh"
    powers = f"takes {battery.charge_kw:g} kW, gives {battery.discharge_kw:g} kW"
    return f"{window}; {powers}; {battery.round_trip:.0%} round trip"


@_describe.register
def _(unit: Generator) -> str:
    fuel = f"{unit.litres_per_hour(unit.rated_kw):.3g} L/h at full load"
    return f"{unit.min_kw:g} to {unit.rated_kw:g} kW; {fuel}, " + (f"from {unit.tank}" if unit.tank else "unlimited")


@_describe.register
def _(tank: Tank) -> str:
    deliveries = "deliveries planned" if tank.deliveries else "no deliveries planned"
    return f"{tank.full_l:.1f} L, never below {tank.floor_l:.1f} L; {deliveries}"


@_describe.register
def _(grid: Grid) -> str:
    def prices(bands: tuple[Band, ...]) -> str:
        every = sorted({price for band in bands for price in band.prices})
        return (
            " or ".join(f"{price:g}" for price in every) if len(every) < 5 else f"{every[0]:g} to {every[-1]:g}"
        ) + " a kWh"

    parts = [
        f"imports {grid.import_kw:g} kW, exports {grid.export_kw:g} kW"
        + (" but nothing that was bought" if grid.bars_resale else ""),
        prices(grid.tariff) if grid.tariff else "no tariff",
    ]
    if grid.has_blocks:
        parts.append(f"blocks from {' and '.join(f'{kwh:g}' for kwh in grid.block_edges_kwh[:4])} kWh a month")
    if grid.export_tariff:
        parts.append(f"exports at {prices(grid.export_tariff)}")
    if grid.charges:
        each = ", ".join(f"{charge.dearest_per_kw:g}" for charge in grid.charges.values())
        parts.append(f"demand at {each} a kW, over {grid.demand_minutes} minutes")
    return "; ".join([*parts, f"{len(grid.outages)} outages"])


@_describe.register
def _(customer: Customer) -> str:
    lifeline = f"{1000 * customer.lifeline_kw:g} W"
    if customer.essential or not customer.levers:
        terms = "essential" if customer.essential else "never shed"
    elif not (customer.clippable and Lever.LIMIT in customer.levers):
        terms = "only switched"
    elif customer.limit_trips:
        terms = f"switched in an overload, and else given a limit of {lifeline} or more that trips"
    else:
        terms = f"clipped no lower than {lifeline}"
    return f"{customer.count} x {customer.peak_kw:g} kW, {terms}"
