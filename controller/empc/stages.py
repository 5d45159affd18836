"""The stage cost: what one set of engines and the grid offer, and the batteries' best move against that."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.components.microgrid import Microgrid
from controller.economics.costing import Costing
from controller.economics.merit import CLIP, Offer, Reach, Supply, grid_reach
from controller.empc.curve import Curve
from controller.empc.scenarios import Scenarios
from controller.empc.storage import Storage
from controller.forecast.basis import Basis
from controller.forecast.timetable import Timetable, joined, timetable

PART_CHARGES = (1 / 3, 2 / 3)

IMPOSSIBLE = np.float32(1e20)
_MOST_LEVELS_FOR_A_MATRIX = 100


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
        supply = self._supply(costing, scenarios, running, terms, equipment)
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

    def moves_kw(self, may_give: Floats | float = 1.0) -> Floats:
        """The batteries' powers that are worth trying, by move. Moves that the limits make equal are kept once."""
        most_in, most_out = float(self.storage.charge_kw.max()), float(self.storage.discharge_kw.max())
        moves_kw = np.clip(np.stack(np.broadcast_arrays(*self._moves_kw)), -most_in, most_out * may_give)
        return np.stack(list({move_kw.tobytes(): move_kw for move_kw in moves_kw + np.float32(0)}.values()))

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
        import_kw, export_kw = terms.reach(site, load_kw - renewable_kw)
        if site.topology.charges_from_grid and not site.topology.steers_on_grid:
            charge_kw = self._plant.inverter.grid_charge_kw(basis.state)
            import_kw = np.minimum(import_kw, np.maximum(load_kw - renewable_kw, 0) + charge_kw)
        clips = [Offer(price, share[:, None, None] * load_kw, CLIP) for price, share in tiers if share.any()]
        return Supply(
            renewable_kw=renewable_kw,
            engines={index: self._plant.engines[index].most_kw(basis.state) for index in sorted(running)},
            import_kw=import_kw * grid_up if site.grid else 0.0,
            export_kw=export_kw * grid_up if site.grid else 0.0,
            price=stages.price.astype(np.float32)[:, None, None],
            hours=self.hours,
            shedding=clips + equipment,
            export_price=stages.export_price.astype(np.float32)[:, None, None] if site.grid else None,
            import_steps=terms.import_steps,
        )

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

    def _ceiling_kw(self, scenarios: Scenarios, supply: Supply) -> Floats | None:
        """The most that the batteries can usefully give.

        They share an AC rating with PV, and an engine that cannot be steered charges them flat out.
        """
        topology, ceilings = self._basis.site.topology, []
        if (ac_kw := self._plant.inverter.ac_rating_kw(self._basis.state)) < inf:
            pv_kw = scenarios.renewable_kw if scenarios.pv_kw is None else scenarios.pv_kw
            ceilings.append(ac_kw - topology.dc_share * pv_kw[..., None])
        if supply.engines and not (topology.steers_engines or topology.charges_on_request):
            hardest_kw = scenarios.load_kw[..., None] - supply.renewable_kw - sum(supply.engines.values())
            ceilings.append(np.maximum(hardest_kw, -float(self.storage.charge_kw.max())))
        return np.minimum.reduce(ceilings) if ceilings else None


class Stages:
    """Every move worth trying with one set of engines, and its cost, for all stages.

    A move at a given power shifts every level alike, so its outcome is a slice of the next values, which is
    far cheaper than a look-up for each level. Only the two moves at the battery's limits depend on the level.
    """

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
        count, width = scenarios.load_kw.shape
        terms = terms or Terms.by_slot(basis, count)
        market = Market(basis, costing, scenarios, storage, running, terms)
        storage, hours, may_give = market.storage, market.hours, market.may_give(storage)
        levels, size = storage.levels_kwh, len(storage.levels_kwh)
        has_penalty = market.penalty.any()

        def cost(power_kw: Floats) -> Floats:
            hourly = market.curve.cost(power_kw).astype(np.float32, copy=False)
            hourly += storage.wear_per_hour(power_kw)
            if has_penalty:
                hourly += market.penalty
            hourly *= hours
            return hourly

        # The arrays are by move, stage and row, so that the minimum over moves is taken across whole blocks.
        power_kw = market.moves_kw(may_give)
        shift = np.clip(storage.gain_kwh(power_kw, hours) / storage.step_kwh, -size, size)
        whole = np.floor(shift)
        starts = whole[..., 0].astype(np.intp) + size + (3 * size + 1) * np.arange(width)
        parts, costs = (shift - whole).astype(np.float32, copy=False), cost(power_kw)
        if np.ptp(storage.charge_kw) or np.ptp(storage.discharge_kw):
            costs = costs + IMPOSSIBLE * ((power_kw > storage.discharge_kw) | (-power_kw > storage.charge_kw))
        self._moves = list(zip(*(each.swapaxes(0, 1) for each in (starts, parts, 1 - parts, costs)), strict=True))

        lengths, kinds = np.unique(terms.timetable.hours.round(9), return_inverse=True)
        limits_kw, lengths = np.concatenate([-storage.charge_kw, storage.discharge_kw]), lengths[:, None]
        begins_kwh = np.tile(levels, 2)
        ends_kwh = np.clip(begins_kwh + storage.gain_kwh(limits_kw, lengths), 0, levels[-1])
        limit_kw = storage.power_kw(ends_kwh - begins_kwh, lengths).astype(np.float32)
        self._limit_costs = cost(limit_kw[kinds, None] if len(lengths) > 1 else limit_kw[0])
        if may_give.min() < 1:
            self._limit_costs[..., size:] += np.where(may_give < 1, IMPOSSIBLE, 0.0)
        outcomes = [_Outcomes(places, size) for places in ends_kwh / storage.step_kwh]
        self._at_limits, self._size = [outcomes[kind] for kind in kinds.tolist()], size

    def best(self, slot: int, expected: Floats, windows: Floats, out: Floats) -> None:
        """Writes one stage's Q into `out`. `expected` is E, and `windows` holds every shift of it along the ladder."""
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
