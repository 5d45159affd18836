"""The grid connection, its tariff and its announced outages."""

from collections.abc import Iterable
from datetime import UTC, datetime, time, timedelta
from functools import cached_property
from typing import Self
from zoneinfo import ZoneInfo

from pydantic import Field, model_validator

from controller.errors import Wrong
from controller.site.feeds import Schedule
from controller.site.fields import Name, NonNegative, Period, Periods, Price, SitePath, clock_times_between
from controller.site.tariff import Band as Band
from controller.site.tariff import Bands, DemandCharge
from controller.site.tariff import Weekday as Weekday
from controller.site.wiring import Asset


class Grid(Asset):
    role = "grid"
    name: Name = "grid"
    import_kw: NonNegative
    export_kw: NonNegative = 0.0
    tariff: tuple[Band, ...] = Field((), max_length=500)
    export_price: Price = 0.0
    demand_charge_per_kw: NonNegative = 0.0
    co2_kg_per_kwh: NonNegative = 0.0
    outages: tuple[Period, ...] = ()
    """Those that are announced."""
    parallel_with_generators: bool = True
    export_tariff: tuple[Band, ...] = Field((), max_length=500)
    demand_charges: tuple[DemandCharge, ...] = Field((), max_length=36)
    demand_minutes: int = Field(15, ge=1, le=60)
    """A peak is the mean over one such interval of the clock."""
    billing_day: int = Field(1, ge=1, le=28)
    urdb_file: SitePath | None = None
    """The loader turns it into the keys above."""
    load_shedding: tuple[Schedule, ...] = Field((), max_length=4)
    import_margin_kw: NonNegative | None = None
    """Kept between the flow and `export_kw` while sources are limited. Left out, 1 % of their AC rating."""
    exports_bought: bool = True
    """If false, the batteries export only charge that came from the site's own sources."""

    @model_validator(mode="after")
    def _tariff_is_whole(self) -> Self:
        _ = self._import_bands, self._export_bands
        if self.export_tariff and self.export_price:
            raise Wrong("export_price and export_tariff both price exports", "Keep one.", ("export_price",))
        if any(band.blocks for band in self.export_tariff):
            raise Wrong("exports have no blocks", "Give each band one price.", ("export_tariff",))
        if 60 % self.demand_minutes:
            raise Wrong("it does not divide an hour", "Bills usually say 15, 30 or 60.", ("demand_minutes",))
        names = [charge.name for charge in self.demand_charges if charge.name]
        if len(set(names)) < len(names):
            raise Wrong("two demand charges have the same name", "Rename one.", ("demand_charges",))
        return self

    @property
    def rating_kw(self) -> float:
        return max(self.import_kw, self.export_kw)

    @property
    def bars_resale(self) -> bool:
        """It takes exports, but none of energy that was bought."""
        return self.export_kw > 0 and not self.exports_bought

    @cached_property
    def _import_bands(self) -> Bands | None:
        return Bands(self.tariff, "tariff") if self.tariff else None

    @cached_property
    def _export_bands(self) -> Bands | None:
        return Bands(self.export_tariff, "export_tariff") if self.export_tariff else None

    def band_at(self, local: datetime) -> Band | None:
        return self._import_bands.at(local) if self._import_bands else None

    def price_at(self, local: datetime) -> float:
        """In the month's first block."""
        return self._import_bands.at(local).price if self._import_bands else 0.0

    def export_price_at(self, local: datetime) -> float:
        return self._export_bands.at(local).price if self._export_bands else self.export_price

    @cached_property
    def has_blocks(self) -> bool:
        return bool(self.block_edges_kwh)

    @cached_property
    def block_edges_kwh(self) -> list[float]:
        return sorted({block.above_kwh for band in self.tariff for block in band.blocks})

    @cached_property
    def charges(self) -> dict[str, DemandCharge]:
        """Every demand charge that costs something, by name. That of `demand_charge_per_kw` is first, and has none."""
        listed = {charge.name or str(number): charge for number, charge in enumerate(self.demand_charges, 1)}
        every = {"": DemandCharge(per_kw=self.demand_charge_per_kw)} | listed
        return {name: charge for name, charge in every.items() if charge.dearest_per_kw}

    def month_began(self, local: datetime) -> datetime:
        """The start of the billing month."""
        months = local.year * 12 + local.month - 1
        if local.day < self.billing_day:
            months -= 1
        return datetime(months // 12, months % 12 + 1, self.billing_day, tzinfo=local.tzinfo)

    def month_ends(self, local: datetime) -> datetime:
        return self.month_began(self.month_began(local) + timedelta(days=32))

    @cached_property
    def announced(self) -> Periods:
        return Periods(self.outages)

    def announcing(self, outages: Iterable[tuple[float, float]]) -> Self:
        """With these outages as well, each from one time to another."""
        moments = ([datetime.fromtimestamp(at, UTC) for at in outage] for outage in outages)
        periods = (Period.model_validate({"from": start, "to": end}) for start, end in moments)
        return self.changed(outages=(*self.outages, *periods))

    def changes_between(self, start: float, end: float, zone: ZoneInfo) -> list[float]:
        """Every time at which a band, a demand charge's window, a month or an outage may begin or end."""
        return [*clock_times_between(self._clock_times, start, end, zone), *self.announced.edges(start, end, zone)]

    @cached_property
    def _clock_times(self) -> set[time]:
        found = {band.start for bands in (self.tariff, self.export_tariff) if len(bands) > 1 for band in bands}
        for charge in self.charges.values():
            found |= {time(0), *(edge for window in charge.windows for edge in (window.start, window.end))}
        return found
