"""All that the controller has seen and been told, from which forecasts are made."""

from collections.abc import Iterable, Mapping

import numpy as np

from controller.arrays import Floats
from controller.data.state import State
from controller.forecast.basis import Basis
from controller.forecast.history import QUANTITIES, History, Slots, quantities
from controller.forecast.outside import LEADS_S, Outside
from controller.forecast.timeline import SILENCE, Timeline
from controller.site.model import Site
from controller.units import HOUR_S


class Knowledge:
    def __init__(self, slots: Slots) -> None:
        self.history = History(slots)
        self.prices = Timeline()
        self.export_prices = Timeline()
        self.heard: dict[str, dict[str, Timeline]] = {}
        """By feed and column."""
        self.price_news = 0
        """How often a feed has changed its prices."""
        self.heard_earlier: dict[float, dict[str, dict[str, Timeline]]] = {lead_s: {} for lead_s in LEADS_S}
        """As `heard`, but as it stood at least so many seconds before each time."""
        self.weather_news = 0
        """How often a feed has changed its forecast."""
        self.outages: tuple[tuple[float, float], ...] = ()
        """The start and end of each outage in any load-shedding schedule."""
        self._schedules: dict[str, list[tuple[float, float]]] = {}
        self._tier_shares: dict[int, Floats] = {}
        self._shares_slot = -1
        self._firm_kw: Floats = np.full((slots.per_day, 2), np.nan)

    def record(self, site: Site, state: State) -> None:
        self.history.add(state.time, *quantities(site, state))
        slot = self.history.slots.index(state.time)
        if site.customers and slot != self._shares_slot and state.load_kw > 0:
            self._shares_slot, of_day, shares = slot, slot % self.history.slots.per_day, _shares_now(site, state)
            self._tier_shares[of_day] = (self._tier_shares.get(of_day, shares) + shares) / 2
        if site.customers and site.looks_out_for_the_night and state.load_exact and state.clippable.any():
            self._record_firm_load(site, state, slot % self.history.slots.per_day)

    def forget_customers(self) -> None:
        self._tier_shares = {}
        self._firm_kw[:] = np.nan

    def hear(self, feed: str, said: Mapping[str, Timeline], since: float) -> None:
        before = self.heard.get(feed, {})
        after = self.heard[feed] = _merged(before, said, since)
        powers = {name: line for name, line in said.items() if name in QUANTITIES}
        for lead_s, heard in self.heard_earlier.items():
            heard[feed] = _merged(heard.get(feed, {}), powers, since + lead_s)
        changed = {name for name in said if not after[name].says_as(before.get(name, SILENCE), since)}
        if changed.intersection(QUANTITIES):
            self.weather_news += 1
        if changed & {"price", "export_price"}:
            self.price_news += 1
        if "price" in said:
            self.prices = self.prices.merged(said["price"], since - HOUR_S)
        if "export_price" in said:
            self.export_prices = self.export_prices.merged(said["export_price"], since - HOUR_S)

    def announce(self, schedule: str, outages: Iterable[tuple[float, float]]) -> None:
        """Replaces all of this schedule's earlier outages, so that one can be called off."""
        self._schedules[schedule] = list(outages)
        if (every := tuple(sorted({outage for own in self._schedules.values() for outage in own}))) != self.outages:
            self.outages = every

    def forget_schedules(self, kept: Iterable[str]) -> None:
        for schedule in self._schedules.keys() - set(kept):
            self.announce(schedule, ())

    @property
    def outside(self) -> Outside:
        return _by_quantity(self.heard)

    def basis(self, site: Site, state: State) -> Basis:
        earlier = {lead_s: _by_quantity(heard) for lead_s, heard in self.heard_earlier.items()}
        past, shares = self.history.past(state.time), self._shares(site, state)
        return Basis(site, state, past, self.prices, self.outside, shares, self.export_prices, earlier, self._firm())

    def _record_firm_load(self, site: Site, state: State, of_day: int) -> None:
        """A mean that fades over one slot's worth of readings, so each day's slot weighs as much as all before it."""
        essential_kw = max(state.load_kw - float(state.demand_kw[state.clippable].sum()), 0.0)
        lifelines_kw = float(site.roll.protected_kw(state.demand_kw)[state.clippable].sum())
        now_kw, usual_kw = np.array([essential_kw, essential_kw + lifelines_kw]), self._firm_kw[of_day]
        weight = state.step_s / (state.step_s + min(self.history.slots.length_s, state.uptime_s / 4))
        usual_kw[:] = now_kw if np.isnan(usual_kw[0]) else usual_kw + weight * (now_kw - usual_kw)

    def _firm(self) -> Floats | None:
        """A time of day that has not been seen is taken to be like the middling one that has."""
        is_seen = ~np.isnan(self._firm_kw[:, :1])
        return np.where(is_seen, self._firm_kw, np.nanmedian(self._firm_kw, axis=0)) if is_seen.any() else None

    def _shares(self, site: Site, state: State) -> Floats:
        """A time of day that has not been seen is taken to be like the present."""
        now = _shares_now(site, state)
        shares = np.array([self._tier_shares.get(of_day, now) for of_day in range(self.history.slots.per_day)])
        return np.asarray(shares * state.clippable.any() / np.maximum(shares.sum(axis=1, keepdims=True), 1.0))


def _merged(known: Mapping[str, Timeline], said: Mapping[str, Timeline], since: float) -> dict[str, Timeline]:
    return {**known, **{name: known.get(name, SILENCE).merged(new, since) for name, new in said.items()}}


def _by_quantity(heard: Mapping[str, Mapping[str, Timeline]]) -> Outside:
    return {
        (feed, QUANTITIES.index(name)): timeline
        for feed, said in heard.items()
        for name, timeline in said.items()
        if name in QUANTITIES
    }


def _shares_now(site: Site, state: State) -> Floats:
    return np.array([kw / max(state.load_kw, 1e-9) for kw in site.roll.tier_kw(state.demand_kw, state.clippable)])
