"""What a plan is asked about: steps of time, each with its expected conditions."""

from dataclasses import dataclass, fields, replace

import numpy as np

from controller.arrays import Flags, Floats
from controller.data.state import State
from controller.forecast.basis import Basis
from controller.forecast.history import LOAD, PV, RENEWABLES
from controller.forecast.model import Forecast
from controller.forecast.timetable import differs, joined, timetable
from controller.plan.result import Band, Outlook
from controller.site.model import Site
from controller.units import DAY_S, HOUR_S

SCHEDULED_S = DAY_S
"""Engines are committed this far."""
VALUED_S = 2 * DAY_S
"""The day after is solved too, without integers, so that the plan does not end on an empty battery."""
LONGEST_S = 14 * DAY_S


@dataclass(frozen=True)
class Horizon:
    times: Floats
    hours: Floats
    load_kw: Floats
    renewable_kw: Floats
    shed_kw: Floats
    """By step and tier of customers."""
    price: Floats
    grid_up: Flags
    reserve_kwh: Floats
    full_charge: Flags
    """The step, if any, by whose end the batteries that are due a full charge should have it."""
    pv_kw: Floats | None = None
    """The sun's part of `renewable_kw`. Left out, all of it."""
    export_price: Floats | None = None
    """Left out, as the site file says."""

    def __len__(self) -> int:
        return len(self.times)

    @property
    def ends(self) -> Floats:
        return self.times + self.hours * HOUR_S

    def steps_within(self, seconds: float) -> int:
        return int((self.times < self.times[0] + seconds - 1).sum())

    def first(self, seconds: float) -> "Horizon":
        return self.only(slice(self.steps_within(seconds)))

    def only(self, steps: slice | Flags) -> "Horizon":
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{name: values[steps] for name, values in arrays.items() if values is not None})


def month_end(site: Site, at: float) -> float:
    """Of the billing month, which is the calendar's unless the grid says otherwise."""
    local = site.local(at)
    if site.grid:
        return site.grid.month_ends(local).timestamp()
    year, month = divmod(local.year * 12 + local.month, 12)
    return local.replace(year, month + 1, 1, 0, 0, 0, 0).timestamp()


def span_s(site: Site, state: State) -> float:
    """Far enough to reach the next delivery of fuel and the end of a month that is billed as a whole, within reason."""
    ends = [tank.next_delivery(state.time, site.zone) or 0.0 for tank in site.tanks]
    if site.grid and (site.grid.charges or site.grid.has_blocks):
        ends.append(month_end(site, state.time))
    return min(max(max(ends, default=0.0) - state.time, VALUED_S), LONGEST_S)


def build_horizon(basis: Basis, forecast: Forecast, whole_hours: bool = False) -> Horizon:
    """Steps from one hour of the clock to the next, the first beginning now.

    A step also ends where a price, an outage or a demand charge's window does, unless `whole_hours` are wanted.
    """
    site, state = basis.site, basis.state
    count = int(np.ceil(span_s(site, state) / forecast.slots.length_s)) + 1
    load_kw, renewable_kw = forecast.one_path(count)
    load_kw[0], renewable_kw[0] = state.load_kw, state.renewable_kw
    pieces = timetable(basis, count).since(state.time)
    opens = differs(np.array([(start + _offset_s(site, start)) // HOUR_S for start in pieces.starts.tolist()]))
    if not whole_hours:
        # An hour's mean would hide a peak that is billed over less.
        hides_a_peak = pieces.billed.any(axis=1) & bool(site.grid and site.grid.demand_minutes < 60)
        is_finer = differs(pieces.price) | differs(pieces.export_price) | hides_a_peak
        opens |= is_finer & (pieces.starts < state.time + VALUED_S)
        opens |= differs(pieces.grid_up) | differs(pieces.billed).any(axis=1)
    steps, firsts = joined(pieces, opens), np.flatnonzero(opens)

    def mean(by_piece: Floats) -> Floats:
        return np.asarray(np.add.reduceat(by_piece.T * pieces.hours, firsts, axis=-1) / steps.hours).T

    def slot_mean(by_slot: Floats) -> Floats:
        return mean(by_slot[pieces.first_slots])

    is_marked = basis.full_charge(forecast, count)[pieces.first_slots] & pieces.ends_a_slot
    return Horizon(
        times=steps.starts,
        hours=steps.hours,
        load_kw=slot_mean(load_kw),
        renewable_kw=slot_mean(renewable_kw),
        shed_kw=slot_mean(basis.shed_shares(count) * load_kw[:, None]),
        price=steps.price,
        grid_up=steps.grid_up,
        reserve_kwh=mean(basis.reserve_kwh(pieces.grid_up) + pieces.grid_up * forecast.outage_kwh),
        full_charge=np.logical_or.reduceat(is_marked, firsts),
        pv_kw=slot_mean(np.minimum(forecast.expected(count)[PV], renewable_kw)) if site.topology.dc_share else None,
        export_price=steps.export_price,
    )


def outlook(forecast: Forecast) -> Outlook:
    """Sources are taken to err independently, so their bands add as squares."""
    count = forecast.slots.per_day + 2
    expected, (low, high) = forecast.expected(count), forecast.band(count)

    def band(rows: list[int]) -> tuple[Band, ...]:
        middle = expected[rows].sum(axis=0)
        below, above = (np.sqrt(((edge - expected)[rows] ** 2).sum(axis=0)) for edge in (low, high))
        return tuple(zip((middle - below).tolist(), middle.tolist(), (middle + above).tolist(), strict=True))

    return Outlook(tuple(forecast.times(count).tolist()), band([LOAD]), band(RENEWABLES))


def _offset_s(site: Site, at: float) -> float:
    """The zone's offset within an hour. Whole hours are left out, so a repeated hour stays two steps."""
    offset = site.local(at).utcoffset()
    return offset.total_seconds() % HOUR_S if offset else 0.0
