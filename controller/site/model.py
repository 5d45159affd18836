"""A whole site."""

from collections.abc import Iterator
from datetime import datetime
from functools import cached_property
from math import inf
from typing import Any, Self
from zoneinfo import ZoneInfo

from pydantic import Field, model_validator

from controller.errors import Location, Wrong, suggest
from controller.files.table import key as as_heading
from controller.language.catalogue import Language
from controller.site.attendant import Attendant
from controller.site.battery import Battery
from controller.site.broker import Broker
from controller.site.deferrable import Deferrable
from controller.site.demand import MOST_CUSTOMERS, Customer, Load
from controller.site.equipment import OfItsKind
from controller.site.feeds import Feed
from controller.site.fields import Encoding, Name, NonNegative, PageUrl, Section, SitePath, Zone
from controller.site.generator import Generator
from controller.site.grid import Grid
from controller.site.notify import Channel
from controller.site.roll import Roll
from controller.site.settings import LOGGED_COLUMNS, Control, Objective, Simulation
from controller.site.sizing import Sizing
from controller.site.sources import SOURCE_KINDS, Hydro, Pv, Source, Wind
from controller.site.survey import Survey
from controller.site.tank import Tank
from controller.site.tie import Tie
from controller.site.topology import Topology
from controller.site.wiring import Asset, Connection
from drivers.modbus.address import Address
from drivers.points import Lever, Point
from drivers.profiles.schema import AnyProfile

VERSION = 1
ASSET_LISTS = (
    "pv",
    "wind",
    "hydro",
    "batteries",
    "generators",
    "tanks",
    "loads",
    "deferrables",
    "customers",
    "ties",
    "equipment",
)


class Site(Section):
    version: int = Field(VERSION, ge=1, le=VERSION)
    name: Name
    timezone: Zone = "UTC"
    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=180)
    currency: Name = "USD"
    language: Language = "en"
    """Of messages and reports, and of the page for a browser that asks for none that it has."""
    encoding: Encoding | None = None
    """Of the site's tables and logs that are not Unicode. Left out, it is guessed among the Western code pages."""
    page_url: PageUrl | None = None
    """Where people reach its page. Messages and neighbours' pages link to it."""
    unserved_cost_per_kwh: NonNegative = 0.0
    pv: tuple[Pv, ...] = Field((), max_length=100)
    wind: tuple[Wind, ...] = Field((), max_length=100)
    hydro: tuple[Hydro, ...] = Field((), max_length=100)
    batteries: tuple[Battery, ...] = Field((), max_length=16)
    generators: tuple[Generator, ...] = Field((), max_length=16)
    tanks: tuple[Tank, ...] = Field((), max_length=16)
    grid: Grid | None = None
    loads: tuple[Load, ...] = Field((), max_length=100)
    deferrables: tuple[Deferrable, ...] = Field((), max_length=20)
    customers_file: SitePath | None = None
    """The loader adds its rows to `customers`."""
    customers: tuple[Customer, ...] = ()
    ties: tuple[Tie, ...] = ()
    """A cluster file adds these."""
    equipment: tuple[OfItsKind, ...] = Field((), max_length=20)
    forecasts: tuple[Feed, ...] = Field((), max_length=16)
    mqtt: Broker = Broker()
    notify: tuple[Channel, ...] = Field((), max_length=16)
    control: Control = Control()
    objective: Objective = Objective()
    simulation: Simulation | None = None
    demand: Survey | None = None
    sizing: Sizing | None = None
    """The last three are for studies, and the daemon ignores them."""

    @model_validator(mode="after")
    def _names_are_unique(self) -> Self:
        if sum(customer.count for customer in self.customers) > MOST_CUSTOMERS:
            raise Wrong(f"more than {MOST_CUSTOMERS:,} customers", "Split the site.", ("customers",))
        seen: set[str] = set()
        for at, entry in self.entries():
            for asset in entry.members() if isinstance(entry, Customer) else [entry]:
                if asset.name in seen:
                    raise Wrong(f"the name {asset.name!r} is used twice", "Rename one.", (*at, "name"))
                seen.add(asset.name)
        return self

    @model_validator(mode="after")
    def _names_refer_to_something(self) -> Self:
        tanks = {tank.name: tank for tank in self.tanks}
        named: list[tuple[str, Location]] = [
            (unit.tank, ("generators", index, "tank")) for index, unit in enumerate(self.generators) if unit.tank
        ]
        for name in self.simulation.chains if self.simulation else ():
            if name not in (entries := [customer.name for customer in self.customers]):
                raise Wrong(f"no customer is called {name!r}", suggest(name, entries), ("simulation", "chains", name))
        for name in self.simulation.columns if self.simulation else ():
            if name not in (known := ["time", *self.series_columns, *LOGGED_COLUMNS, *self.engine_columns]):
                raise Wrong(
                    "the site has no use for such a column", suggest(name, known), ("simulation", "columns", name)
                )
        levels = self.simulation.initial_fuel_l if self.simulation else {}
        named += [(name, ("simulation", "initial_fuel_l", name)) for name in levels]
        for name, at in named:
            if name not in tanks:
                raise Wrong(f"no tank is called {name!r}", suggest(name, tanks), at)
            if at[0] == "simulation" and levels[name] > tanks[name].full_l:
                raise Wrong("more than the tank holds", f"Give at most {tanks[name].full_l:.1f}.", at)
        return self

    @model_validator(mode="after")
    def _devices_are_distinct(self) -> Self:
        owners: dict[tuple[object, ...], str] = {}
        lines: dict[str, Address] = {}
        for at, asset in self.entries():
            for index, device in enumerate(asset.devices):
                # One hybrid inverter serves several assets, each in its own role.
                key = (
                    device.where,
                    device.unit,
                    device.index,
                    device.profile,
                    str(device.points),
                    asset.role if device.spec.is_shared else "",
                )
                if key in owners:
                    cause = f"{owners[key]} already has this device"
                    raise Wrong(cause, "Give each its own address, unit or topic.", (*at, "devices", index))
                owners[key] = asset.name
                if (bus := device.bus) and bus.scheme == "serial" and lines.setdefault(bus.host, bus) != bus:
                    cause = f"the line is already set to {lines[bus.host]}"
                    raise Wrong(
                        cause, "Give every unit on a line the same settings.", (*at, "devices", index, "address")
                    )
        return self

    @model_validator(mode="after")
    def _sets_share_one_scheme(self) -> Self:
        for index, unit in enumerate(self.generators):
            at = "generators", index, "starts_itself"
            if unit.starts_itself != self.generators[0].starts_itself:
                raise Wrong("the generators do not all say the same", "Give every one the same `starts_itself`.", at)
            if unit.starts_itself and (self.topology.has_ac_input or self.has_forming_source):
                raise Wrong("an inverter or a turbine forms this bus", "Give the plant's start rule as `own_rule`.", at)
            if unit.starts_itself and self.topology.solo:
                raise Wrong("sets on a changeover switch cannot share the load", "Leave out one of the two keys.", at)
            if unit.starts_itself and self.grid and self.topology.engines_beside_grid:
                remedy = "Give the grid `parallel_with_generators: false`."
                raise Wrong("sets that start themselves stand behind a transfer switch", remedy, at)
        return self

    @model_validator(mode="after")
    def _sun_has_a_dc_side(self) -> Self:
        for index, array in enumerate(self.pv):
            if array.coupling == "dc" and not self.topology.has_ac_input:
                remedy = "Give the battery `inverter: inverter-charger` or `inverter: hybrid`."
                raise Wrong("no battery's inverter has a DC side for it", remedy, ("pv", index, "coupling"))
        return self

    @model_validator(mode="after")
    def _forecasts_can_be_asked(self) -> Self:
        for index, feed in enumerate(self.forecasts):
            if feed.service in ("open-meteo", "forecast-solar") and None in (self.latitude, self.longitude):
                raise Wrong(
                    f"{feed.service} needs the site's position", "Add latitude and longitude.", ("forecasts", index)
                )
            if feed.service in ("forecast-solar", "solcast") and not self.pv:
                raise Wrong(f"{feed.service} forecasts PV, and the site has none", "Remove it.", ("forecasts", index))
            if feed.name in [other.name for other in self.forecasts[:index]]:
                raise Wrong(f"{feed.name} is listed twice", "Keep one.", ("forecasts", index))
        return self

    def entries(self) -> Iterator[tuple[Location, Asset]]:
        """Every asset as the file lists it, with its place in the file."""
        for key in ASSET_LISTS:
            for index, asset in enumerate(getattr(self, key)):
                yield (key, index), asset
        if self.grid:
            yield ("grid",), self.grid

    def replace(self, **changes: object) -> "Site":
        """A checked copy with some sections changed. `model_copy` would carry cached properties over."""
        return Site.model_validate({key: getattr(self, key) for key in Site.model_fields} | changes)

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @cached_property
    def sources(self) -> tuple[Source, ...]:
        return tuple(source for kind in SOURCE_KINDS for source in getattr(self, kind))

    @cached_property
    def own_supply(self) -> tuple[Asset, ...]:
        """All that feeds the bus, apart from the grid and neighbours."""
        return (*self.sources, *self.batteries, *self.generators, *self.equipment)

    @cached_property
    def derived(self) -> dict[type, Any]:
        """What the layers above have worked out from this site alone, by its class, so that they do so once."""
        return {}

    @cached_property
    def has_forming_source(self) -> bool:
        return any(source.forms_bus for source in self.sources)

    @cached_property
    def forms_bus_unaided(self) -> bool:
        """With no grid and no engine. Otherwise sun and wind give nothing until an engine runs."""
        return bool(self.batteries) or self.has_forming_source

    @cached_property
    def sets_start_themselves(self) -> bool | None:
        """None if the site file does not say, and the plant is of a kind where they may."""
        if self.generators and self.generators[0].starts_itself is not None:
            return self.generators[0].starts_itself
        runs_beside_grid = self.grid is not None and self.topology.engines_beside_grid
        is_by_hand = any(unit.started_by_hand for unit in self.generators)
        return None if self.sets_carry_the_bus and not (runs_beside_grid or is_by_hand) else False

    @cached_property
    def sets_carry_the_bus(self) -> bool:
        """With no grid, the engines take every swing of sun and load between them."""
        return bool(self.generators) and not self.forms_bus_unaided and not self.topology.solo

    @cached_property
    def limited_sources(self) -> tuple[Source, ...]:
        """Those that, with no limit, would drive engines as motors or export more than is allowed.

        An inverter-charger, a hybrid, a hydro set's governor and a cluster each hold a surplus back in their own way.
        """
        if self.topology.has_ac_input or self.has_forming_source or self.ties:
            return ()
        drives_engines = bool(self.sets_start_themselves or (self.generators and not self.batteries))
        export_kw = self.grid.export_kw if self.grid else inf
        may_export_too_much = export_kw == 0 or (not self.batteries and export_kw < self.sources_ac_kw)
        limitable = tuple(source for source in self.sources if Lever.LIMIT in source.levers)
        return limitable if drives_engines or may_export_too_much else ()

    @cached_property
    def sources_ac_kw(self) -> float:
        return sum(source.ac_rating_kw for source in self.sources)

    def fallback_kw(self, asset: Asset) -> float | None:
        """The limit to leave behind. None for an asset that gets the installer's values back."""
        return next((source.fallback_kw for source in self.limited_sources if source.name == asset.name), None)

    def wired(self, asset: Asset) -> list[tuple[Connection, AnyProfile]]:
        """An asset's devices, with each limit that has to fail safe worked in that way."""
        if (fallback_kw := self.fallback_kw(asset)) is None:
            return asset.wired
        return [(device, spec.failing_safe(fallback_kw, asset.ac_rating_kw)) for device, spec in asset.wired]

    def attendant(self, unit: Generator) -> Attendant | None:
        """Who starts it by hand. A village whose engines have only meters is taken to have somebody, at usual hours."""
        has_a_starter = any(
            each.can_be_started or each.own_rule or each.starts_itself or each.reports(Point.AUTO)
            for each in self.generators
        )
        is_left_to_a_person = self.batteries and self.grid is None and not has_a_starter
        return unit.started_by_hand or (Attendant() if is_left_to_a_person else None)

    @cached_property
    def has_attendants(self) -> bool:
        return any(map(self.attendant, self.generators))

    @cached_property
    def attended_at_all_hours(self) -> "Site":
        if not self.has_attendants:
            return self
        each = ((unit, self.attendant(unit)) for unit in self.generators)
        return self.replace(generators=[u.changed(started_by_hand=who and who.at_all_hours()) for u, who in each])

    @cached_property
    def all_started_by_hand(self) -> "Site":
        """As a dry run has to take it."""
        if all(map(self.attendant, self.generators)) or self.sets_start_themselves:
            return self
        units = [unit.changed(started_by_hand=unit.started_by_hand or Attendant()) for unit in self.generators]
        return self.replace(generators=units)

    @cached_property
    def looks_out_for_the_night(self) -> bool:
        """Relief may come late or not at all, so a shortage has to be seen coming under any strategy."""
        has_late_meters = any(spec.acts_within_s for customer in self.customers for _, spec in customer.wired)
        return has_late_meters or self.has_attendants

    @property
    def can_island(self) -> bool:
        return self.forms_bus_unaided or bool(self.generators)

    @cached_property
    def topology(self) -> Topology:
        return Topology.of(self.sources, self.batteries, self.generators, self.grid)

    @cached_property
    def meters(self) -> tuple[Customer, ...]:
        """Customers one by one."""
        return tuple(member for customer in self.customers for member in customer.members())

    @cached_property
    def roll(self) -> Roll:
        return Roll(self.meters, self.unserved_cost_per_kwh)

    @cached_property
    def assets(self) -> tuple[Asset, ...]:
        return (*(asset for _, asset in self.entries() if not isinstance(asset, Customer)), *self.meters)

    @property
    def series_columns(self) -> list[str]:
        """Those that this site has a use for."""
        names = ["load_kw", *(f"{source.role}_kw" for source in self.sources)]
        names += ["price", "export_price", "grid_available"] if self.grid else []
        names += ["flow_l_per_s"] if any(river.head_m for river in self.hydro) else []
        return list(dict.fromkeys(names + [f"{as_heading(customer.name)}_kw" for customer in self.customers]))

    @property
    def engine_columns(self) -> list[str]:
        """Where there are several engines, a log may have each one's own power. In the order of `generators`."""
        names = [f"{as_heading(unit.name)}_kw" for unit in self.generators]
        is_distinct = len(set(names)) == len(names) and {*self.series_columns, *LOGGED_COLUMNS}.isdisjoint(names)
        return names if len(names) > 1 and is_distinct else []

    def rated_kw(self, role: str) -> float:
        """Of all the sources of one kind."""
        return sum(source.rating_kw for source in self.sources if source.role == role)

    def local(self, at: float) -> datetime:
        return datetime.fromtimestamp(at, self.zone)
