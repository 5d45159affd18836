"""The stage cost: what one set of engines and the grid offer, and the batteries' best move against that."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from controller.arrays import Flags, Floats
from controller.components.inverter import FREE, HOLD
from controller.components.microgrid import Microgrid
from controller.economics.costing import Costing
from controller.economics.merit import CLIP, Offer, Reach, Supply, grid_reach
from controller.empc.curve import Curve
from controller.empc.scenarios import Scenarios
from controller.empc.storage import Storage
from controller.forecast.basis import Basis
from controller.forecast.history import in_unannounced_outage
from controller.forecast.timetable import Timetable, joined, timetable

PART_CHARGES = (1 / 3, 2 / 3)

IMPOSSIBLE = np.float32(1e20)
_MOST_LEVELS_FOR_A_MATRIX = 100
_NO_SHIFT = 1e-3
"""Of a level. Less than this is lost in rounding."""


class Terms(NamedTuple):
    """The conditions in some stages that do not depend on which engines run."""

    timetable: Timetable
    import_steps: Sequence[tuple[Floats, Floats]] | None = None
    room_pays: bool | None = None
    """`import_steps` is passed to `Supply`, and `room_pays` to `Curve`."""
    parts: tuple[float, ...] = PART_CHARGES
    """The shares of the hardest charge that are tried."""
    reach: Reach = grid_reach

    @classmethod
    def by_slot(cls, basis: Basis, count: int) -> "Terms":
        stages = timetable(basis, count)
        return cls(joined(stages, np.append(True, stages.ends_a_slot[:-1])))


class Market:
    """What one set of engines and the grid offer, apart from the batteries.

    Its arrays are by stage and row, with a last axis of one that broadcasts over the batteries' levels.
    """

    def __init__(
        self,
        basis: Basis,
        costing: Costing,
        scenarios: Scenarios,
        storage: Storage,
        running: frozenset[int],
        terms: Terms,
    ) -> None:
        """`storage` stands for all the batteries."""
        site, self._plant = basis.site, Microgrid.of(basis.site)
        if running and site.topology.charges_on_request:
            charge_kw = np.minimum(storage.charge_kw, self._plant.inverter.engine_charge_kw(basis.state))
            storage = replace(storage, charge_kw=charge_kw)
        self.storage, self._basis, self._timetable = storage, basis, terms.timetable
        self.hours: Floats = terms.timetable.hours.astype(np.float32)[:, None, None]
        self._grid_up = scenarios.grid_up[..., None] * terms.timetable.grid_up[:, None, None]
        more_kw, equipment = self._plant.equipment_offers(basis.state)
        load_kw = scenarios.load_kw[..., None] + np.float32(more_kw) if more_kw else scenarios.load_kw[..., None]
        self._rating_left_kw = self._left_by_the_sun_kw(scenarios)
        supply = self._supply(costing, scenarios, running, terms, equipment)
        self._load_kw, self._optional_kw, self._offered = load_kw, more_kw, supply
        self.curve = Curve(site, costing, supply, load_kw, self._ceiling_kw(scenarios, supply), terms.room_pays)
        self.penalty = self._penalty(costing, load_kw, supply)
        """The penalty for each hour of running this set."""

        firm_kw = supply.import_kw + sum(supply.engines.values())
        has_choice = bool(np.any(firm_kw) or supply.shedding or terms.room_pays)
        self._moves_kw: list[Floats] = list(self.curve.corners_kw) if has_choice else self.curve.corners_kw[:1]
        if np.any(firm_kw):
            for above_kw, _ in terms.import_steps or ():
                firm_kw = np.minimum(supply.import_kw, above_kw) + sum(supply.engines.values())
            hardest_kw = np.clip(load_kw - supply.renewable_kw - firm_kw, -float(storage.charge_kw.max()), 0)
            self._moves_kw += [part * hardest_kw for part in (0.0, *terms.parts)]

    def cost(self, power_kw: Floats) -> Floats:
        """Of each whole stage, with the batteries at this power."""
        hourly = self.curve.cost(power_kw).astype(np.float32, copy=False)
        hourly += self.storage.wear_per_hour(power_kw)
        if self.penalty.any():
            hourly += self.penalty
        hourly *= self.hours
        return hourly

    def moves_kw(self, may_give: Floats | float = 1.0) -> Floats:
        """The batteries' powers that are worth trying, by move. Moves that the limits make equal are kept once."""
        most_in, most_out = float(self.storage.charge_kw.max()), float(self.storage.discharge_kw.max())
        moves_kw = np.clip(np.stack(np.broadcast_arrays(*self._moves_kw)), -most_in, most_out * may_give)
        return np.stack(list({move_kw.tobytes(): move_kw for move_kw in moves_kw + np.float32(0)}.values()))

    @property
    def has_only_modes(self) -> Flags | None:
        """By stage and row, where the batteries have modes in place of a setpoint. None if that is nowhere."""
        if not self._plant.inverter.has_modes_on_grid:
            return None
        on_grid = self._grid_up > 0.5
        return on_grid if on_grid.any() else None

    def modes_kw(self) -> Floats:
        """The batteries' power in each mode, by level where they taper. A mode that is not open is given as `free`."""
        storage, beyond_kw = self.storage, self._sun_beyond_kw
        clippable_kw = sum(offer.width_kw for offer in self._offered.shedding if offer.maker == CLIP)
        net_kw = self._load_kw - self._offered.renewable_kw + beyond_kw
        modes = self._plant.inverter.modes_on_grid(self._basis.state, net_kw, self._optional_kw, clippable_kw)
        free_kw = modes[FREE].power_kw
        powers_kw = np.stack([np.where(is_open, kw, free_kw) for kw, is_open in modes.values()]) - beyond_kw
        if self._rating_left_kw is not None:
            powers_kw = np.minimum(powers_kw, self._rating_left_kw)
        # Discharge hours are kept by holding, and so only where that is open.
        may_give = np.where(modes[HOLD].is_open, self.may_give(storage), 1) if HOLD in modes else 1
        most_in, most_out = (kw if np.ptp(kw) else kw[:1] for kw in (storage.charge_kw, storage.discharge_kw))
        return np.asarray(np.clip(powers_kw, -most_in, most_out * may_give), np.float32)

    def may_give(self, storage: Storage) -> Floats:
        """The share of a store's power that its discharge hours allow. They lapse in an outage."""
        site = self._basis.site
        batteries = [site.batteries[index] for index in storage.pool] if storage.pool else site.batteries
        limited = [battery for battery in batteries if battery.discharge_hours]
        if not limited:
            return np.ones_like(self.hours)
        barred_kw = np.sum([b.discharge_kw * ~self._timetable.during(site, b.discharge_hours) for b in limited], axis=0)
        share = (1 - barred_kw / sum(b.discharge_kw for b in batteries)).astype(np.float32)[:, None, None]
        return np.where(self._grid_up, share, np.float32(1)) if site.grid else share

    def _supply(
        self, costing: Costing, scenarios: Scenarios, running: frozenset[int], terms: Terms, equipment: list[Offer]
    ) -> Supply:
        basis, site, stages, grid_up = self._basis, self._basis.site, self._timetable, self._grid_up
        load_kw, renewable_kw = scenarios.load_kw[..., None], scenarios.renewable_kw[..., None]
        if not (running or site.forms_bus_unaided):
            renewable_kw = renewable_kw * grid_up
        shares = stages.means(basis.shed_shares(int(stages.last_slots[-1]) + 1)).T.astype(np.float32)
        tiers = zip(costing.shed_prices(basis.state.over_cap), shares, strict=True)
        import_kw, export_kw = terms.reach(site, load_kw - renewable_kw + self._sun_beyond_kw)
        clips = [Offer(price, share[:, None, None] * load_kw, CLIP) for price, share in tiers if share.any()]
        return Supply(
            renewable_kw=renewable_kw,
            engines={index: self._plant.engines[index].most_kw(basis.state) for index in sorted(running)},
            import_kw=import_kw * grid_up if site.grid else 0.0,
            export_kw=export_kw * grid_up if site.grid else 0.0,
            price=stages.price.astype(np.float32)[:, None, None],
            hours=self.hours,
            shedding=clips + equipment + self._load_at_risk(costing, load_kw),
            export_price=stages.export_price.astype(np.float32)[:, None, None] if site.grid else None,
            import_steps=terms.import_steps,
        )

    def _load_at_risk(self, costing: Costing, load_kw: Floats) -> list[Offer]:
        """Load that an outage yet to come would take is priced as its owner values it, where none is more essential.

        At the price of a blackout, the least chance of a long outage would keep the batteries full and waste the sun.
        """
        basis, is_by_chance = self._basis, self._timetable.grid_up[:, None, None] & (self._grid_up == 0)
        if basis.site.customers or in_unannounced_outage(basis.site, basis.state) or not is_by_chance.any():
            return []
        return [Offer(max(costing.clipped, costing.nuisance), load_kw * is_by_chance, CLIP)]

    def _penalty(self, costing: Costing, load_kw: Floats, supply: Supply) -> Floats:
        site, storage = self._basis.site, self.storage
        penalty = np.zeros_like(self.hours)
        for unit in (site.generators[index] for index in supply.engines):
            penalty += costing.nuisance * unit.rated_kw * self._timetable.during(site, unit.quiet_hours)[:, None, None]
        if supply.engines and site.grid and not site.topology.engines_beside_grid:
            penalty = penalty + self._grid_up * np.float32(costing.blackout * (load_kw.max() + storage.charge_kw.max()))
        if site.control.reserve_kw:
            most_kw = supply.renewable_kw + supply.import_kw + sum(supply.engines.values())
            most_kw = most_kw + float(storage.discharge_kw.max())
            penalty = penalty + costing.nuisance * np.maximum(load_kw + site.control.reserve_kw - most_kw, 0)
        return penalty

    def _left_by_the_sun_kw(self, scenarios: Scenarios) -> Floats | None:
        """None where the inverter has no AC rating."""
        inverter, state = self._plant.inverter, self._basis.state
        pv_kw = scenarios.renewable_kw if scenarios.pv_kw is None else scenarios.pv_kw
        return inverter.left_by_the_sun_kw(state, pv_kw[..., None]) if inverter.ac_rating_kw(state) < inf else None

    @property
    def _sun_beyond_kw(self) -> Floats | float:
        return 0.0 if self._rating_left_kw is None else np.maximum(-self._rating_left_kw, 0)

    def _ceiling_kw(self, scenarios: Scenarios, supply: Supply) -> Floats | None:
        """The most that the batteries can usefully give.

        They share an AC rating with PV, and an engine that cannot be steered charges them flat out.
        """
        topology, ceilings = self._basis.site.topology, [] if self._rating_left_kw is None else [self._rating_left_kw]
        if supply.engines and not (topology.steers_engines or topology.charges_on_request):
            hardest_kw = scenarios.load_kw[..., None] - supply.renewable_kw - sum(supply.engines.values())
            ceilings.append(np.maximum(hardest_kw, -float(self.storage.charge_kw.max())))
        return np.minimum.reduce(ceilings) if ceilings else None


class Stages:
    """Every move worth trying with one set of engines, and its cost, for all stages."""

    def __init__(
        self,
        basis: Basis,
        costing: Costing,
        scenarios: Scenarios,
        storage: Storage,
        running: frozenset[int],
        terms: Terms | None = None,
    ) -> None:
        """With no `terms`, a stage is a slot."""
        terms = terms or Terms.by_slot(basis, len(scenarios.load_kw))
        market = Market(basis, costing, scenarios, storage, running, terms)
        has_only_modes = market.has_only_modes
        self._in_modes = None if has_only_modes is None else _InModes(market, has_only_modes)
        is_ever_steered = has_only_modes is None or not has_only_modes.all()
        self._at_will = _AtWill(market, terms.timetable, scenarios.load_kw.shape[1]) if is_ever_steered else None

    def best(self, slot: int, expected: Floats, windows: Floats, out: Floats) -> None:
        """Writes one stage's Q into `out`. `expected` is E, and `windows` holds every shift of it along the ladder."""
        if self._at_will:
            self._at_will.best(slot, expected, windows, out)
        if self._in_modes:
            self._in_modes.best(slot, expected, out)


class _InModes:
    """The moves of batteries that have only modes, in the `rows` where that is so.

    A mode cannot spread what is left over a stage. It runs at its own power until the store is empty or full, and the
    batteries then rest.
    """

    def __init__(self, market: Market, rows: Flags) -> None:
        storage, power_kw, self._rows = market.storage, market.modes_kw(), rows
        size = len(storage.levels_kwh)
        # The arrays are by mode, stage, row and level.
        levels = np.arange(size, dtype=np.float32)
        shift = storage.gain_kwh(power_kw, market.hours) / np.float32(storage.step_kwh)
        ends = np.clip(levels + shift, 0, size - 1)
        lasts = np.divide(ends - levels, shift, out=np.ones_like(ends), where=np.abs(shift) > _NO_SHIFT)
        at_rest = market.cost(np.zeros_like(power_kw[0]))
        self._costs = at_rest + lasts * (market.cost(power_kw) - at_rest)
        below = np.minimum(np.floor(ends), size - 2)
        self._parts, self._below = ends - below, below.astype(np.intp) + size * np.arange(rows.shape[1])[:, None]

    def best(self, slot: int, expected: Floats, out: Floats) -> None:
        values, below = expected.ravel(), self._below[:, slot]
        lower = values.take(below)
        totals = lower + (values.take(below + 1) - lower) * self._parts[:, slot] + self._costs[:, slot]
        np.copyto(out, totals.min(axis=0), where=self._rows[slot])


class _AtWill:
    """The moves of batteries that can take any power.

    A move at a given power shifts every level alike, so its outcome is a slice of the next values, which is
    far cheaper than a look-up for each level. Only the two moves at the battery's limits depend on the level.
    """

    def __init__(self, market: Market, stages: Timetable, width: int) -> None:
        storage, hours, may_give = market.storage, market.hours, market.may_give(market.storage)
        levels, size = storage.levels_kwh, len(storage.levels_kwh)

        # The arrays are by move, stage and row, so that the minimum over moves is taken across whole blocks.
        power_kw = market.moves_kw(may_give)
        shift = np.clip(storage.gain_kwh(power_kw, hours) / storage.step_kwh, -size, size)
        whole = np.floor(shift)
        starts = whole[..., 0].astype(np.intp) + size + (3 * size + 1) * np.arange(width)
        parts, costs = (shift - whole).astype(np.float32, copy=False), market.cost(power_kw)
        if np.ptp(storage.charge_kw) or np.ptp(storage.discharge_kw):
            costs = costs + IMPOSSIBLE * ((power_kw > storage.discharge_kw) | (-power_kw > storage.charge_kw))
        self._moves = list(zip(*(each.swapaxes(0, 1) for each in (starts, parts, 1 - parts, costs)), strict=True))

        lengths, kinds = np.unique(stages.hours.round(9), return_inverse=True)
        limits_kw, lengths = np.concatenate([-storage.charge_kw, storage.discharge_kw]), lengths[:, None]
        begins_kwh = np.tile(levels, 2)
        ends_kwh = np.clip(begins_kwh + storage.gain_kwh(limits_kw, lengths), 0, levels[-1])
        limit_kw = storage.power_kw(ends_kwh - begins_kwh, lengths).astype(np.float32)
        self._limit_costs = market.cost(limit_kw[kinds, None] if len(lengths) > 1 else limit_kw[0])
        if may_give.min() < 1:
            self._limit_costs[..., size:] += np.where(may_give < 1, IMPOSSIBLE, 0.0)
        outcomes = [_Outcomes(places, size) for places in ends_kwh / storage.step_kwh]
        self._at_limits, self._size = [outcomes[kind] for kind in kinds.tolist()], size

    def best(self, slot: int, expected: Floats, windows: Floats, out: Floats) -> None:
        starts, parts, rests, costs = self._moves[slot]
        rows = windows[starts]
        totals = rows[..., 1:] * parts
        totals += rows[..., :-1] * rests
        totals += costs
        at_limits = self._at_limits[slot].of(expected)
        at_limits += self._limit_costs[slot]
        np.minimum(at_limits[:, : self._size], at_limits[:, self._size :], out=out)
        np.minimum(out, totals[0] if len(totals) == 1 else np.minimum.reduce(totals), out=out)


class _Outcomes:
    """Interpolates values between levels. With few levels, a matrix product is the quicker way."""

    def __init__(self, places: Floats, size: int) -> None:
        self._below = np.minimum(places.astype(np.intp), size - 2)
        self._above, self._parts = self._below + 1, (places - self._below).astype(np.float32)
        self._matrix = self._between(np.eye(size, dtype=np.float32)) if size <= _MOST_LEVELS_FOR_A_MATRIX else None

    def of(self, values: Floats) -> Floats:
        return self._between(values) if self._matrix is None else values @ self._matrix

    def _between(self, values: Floats) -> Floats:
        lower = values.take(self._below, axis=1)
        return np.asarray(lower + (values.take(self._above, axis=1) - lower) * self._parts)
