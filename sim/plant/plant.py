"""The whole plant, one step at a time."""

from collections.abc import Mapping
from math import inf
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.site.model import Site
from controller.units import HOUR_S
from drivers.points import Lever
from sim.plant import transfer
from sim.plant.attendant import SimAttendant
from sim.plant.battery import SimBattery
from sim.plant.bus import Unit, balance
from sim.plant.deferrable import SimDeferrable
from sim.plant.equipment import SimEquipment
from sim.plant.generator import SimGenerator, SimTank
from sim.plant.ledger import Event, Ledger, Step
from sim.plant.meters import SimMeters
from sim.plant.sets import TRANSIENT_S, SimSet
from sim.plant.switchboard import Switchboard
from sim.plant.tie import SimTie
from sim.plant.world import Conditions, World

RECLOSE_S = 120.0
"""After a trip the loads stay dark this long, and then until supply can carry them."""
_BATTERY_SURGE, _ENGINE_SURGE = 1.3, 1.1
_GRID_SURGE = 2.0
"""A breaker carries twice its rating for up to a minute or so."""
_TOLERANCE_KW = 1e-6


class _Bus(NamedTuple):
    grid: list[Unit]
    engines: list[Unit]
    batteries: list[Unit]
    sources: list[Unit]
    equipment: list[Unit]


class Plant:
    """`overload_s` is how long inverters and engines may exceed their ratings before they trip."""

    def __init__(self, site: Site, world: World, start: float, overload_s: float = 0.0) -> None:
        assert site.simulation is not None
        run = site.simulation
        self.site, self.world, self.time = site, world, start
        self.tanks = {t.name: SimTank(t, run.initial_fuel_l.get(t.name, t.full_l)) for t in site.tanks}
        self.generators = [
            (SimSet if unit.starts_itself else SimGenerator)(unit, self.tanks.get(unit.tank or ""))
            for unit in site.generators
        ]
        attended = ((unit, site.attendant(unit.spec)) for unit in self.generators)
        self.attendants = {unit.spec.name: SimAttendant(who, unit, site.zone) for unit, who in attended if who}
        self.batteries = [SimBattery(b, run.initial_soc, run.battery_health) for b in site.batteries]
        self.deferrables = [SimDeferrable(load, site.zone) for load in site.deferrables]
        self.ties = [SimTie(tie) for tie in site.ties]
        self.equipment = [SimEquipment.of(spec) for spec in site.equipment]
        self.source_limit_kw = [inf] * len(site.sources)
        self.meters = SimMeters(site.roll, run.unreachable_share)
        self.grid_failed = False
        self.ledger = Ledger(site)
        self.conditions = world.at(start)
        sets = [unit for unit in self.generators if isinstance(unit, SimSet)]
        self.board = Switchboard(site, sets, self.batteries, self.conditions.grid_up) if sets else None
        """Only where the sets start themselves. `conditions.grid_up` then means that its switch has the grid."""
        self.source_kw = [0.0] * len(site.sources)
        self.meter_kw: Floats = np.zeros(len(site.meters))
        self.served_kw = self.grid_kw = self.spilled_kw = 0.0
        self.dark = False
        self._reclose_at = -inf
        self._overload_s, self._overloaded_s = overload_s, 0.0
        self._optional = np.array([not meter.essential for meter in site.meters], dtype=bool)
        self._assets = {
            asset.name: (kind, index)
            for kind in ("generators", "batteries", "sources", "meters", "deferrables", "ties", "equipment")
            for index, asset in enumerate(getattr(site, kind))
        }

    def command(self, asset: str, lever: Lever, value: float | None, by: str = "the controller") -> None:
        kind, index = self._assets[asset]
        if lever is Lever.RUN:
            if bool(value) != self.generators[index].wanted:
                self.note(asset, f"told to {'start' if value else 'stop'} by {by}")
            self.generators[index].wanted = bool(value)
        elif lever is Lever.SETPOINT:
            getattr(self, kind)[index].setpoint_kw = value
        elif kind == "batteries":
            self.batteries[index].levers[lever] = value
        elif kind == "deferrables":
            self.deferrables[index].asked_kw = inf if value and lever is Lever.SWITCH else value or 0.0
        elif kind == "sources":
            self.source_limit_kw[index] = inf if value is None else value
        else:
            self.meters.set_limit(index, inf if value is None or (value and lever is Lever.SWITCH) else value)

    def ask(self, actions: Mapping[str, str]) -> None:
        """What the controller asks of people now, by engine."""
        for name, attendant in self.attendants.items():
            attendant.asked = actions.get(name)

    def note(self, asset: str, what: str) -> None:
        self.ledger.note(Event(self.time, asset, what))

    def step(self, seconds: float) -> Step:
        now = self._outside(seconds)
        meter_kw = self.meters.draw(now.meter_kw, seconds)
        clipped_kw = float((now.meter_kw - meter_kw).sum()) if len(meter_kw) else 0.0
        drawn_kw = now.load_kw - clipped_kw
        deferred_kw = [load.draw_kw(self.time, seconds) for load in self.deferrables]
        standby_kw = self.site.topology.standby_kw
        all_kw = drawn_kw + sum(deferred_kw) + standby_kw
        received_kw = self._exchange(seconds)
        if self.board:
            self.board.call(now, all_kw - received_kw, self.source_limit_kw, self.dark, seconds)
        self._turn_engines(seconds)
        bus, given_kw, left_kw = self._settle(now, all_kw, received_kw, seconds)
        lit = max(given_kw, 0.0) / all_kw if all_kw > 0 else 1.0
        served_kw = self.served_kw = drawn_kw * lit
        self.meter_kw = meter_kw * lit
        if len(meter_kw):
            self.ledger.book_customers(now.meter_kw, self.meter_kw, lit, seconds)
        for load, power_kw in zip(self.deferrables, deferred_kw, strict=True):
            unmet_kwh, value = load.run(power_kw * lit, self.time, seconds), load.spec.value_per_kwh
            self.ledger.totals.unmet_need_kwh += unmet_kwh
            self.ledger.lose(unmet_kwh * (self.site.unserved_cost_per_kwh if value is None else value))
        spilled_kw = self.spilled_kw = self._run(bus, max(-left_kw, 0.0), seconds)

        optional_kw = float(meter_kw[self._optional].sum()) if lit < 1 else 0.0
        capacity_kwh = sum(battery.spec.capacity_kwh for battery in self.batteries)
        step = Step(
            time=self.time,
            load_kw=now.load_kw,
            renewable_kw=sum(self.source_kw),
            battery_kw=sum(battery.power_kw for battery in self.batteries),
            generator_kw=sum(unit.power_kw for unit in self.generators),
            grid_kw=self.grid_kw,
            unserved_kw=now.load_kw - served_kw,
            spilled_kw=spilled_kw,
            soc=sum(b.soc * b.spec.capacity_kwh for b in self.batteries) / (capacity_kwh or 1.0),
            curtailed_kw=sum(now.available_kw) - sum(self.source_kw),
            clipped_kw=clipped_kw,
            essential_unserved_kw=(drawn_kw - optional_kw) * (1 - lit),
            tank_l=sum(tank.level_l for tank in self.tanks.values()),
            deferred_kw=sum(deferred_kw) * lit,
            standby_kw=standby_kw * lit,
            equipment_kw=sum([unit.power_kw for unit in self.equipment], 0.0),
        )
        self.ledger.book(step, seconds, now.price, now.export_price)
        self._deliver(seconds)
        self.time += seconds
        return step

    def _outside(self, seconds: float) -> Conditions:
        before, self.conditions = self.conditions, self.world.at(self.time)
        if self.grid_failed:
            self.conditions = self.conditions._replace(grid_up=False)
        if self.board:
            self.conditions = self.board.admit(self.conditions, seconds)
        if before.grid_up != self.conditions.grid_up:
            self.note("grid", "returned" if self.conditions.grid_up else "failed")
        return self.conditions

    def _turn_engines(self, seconds: float) -> None:
        for attendant in self.attendants.values():
            attendant.act(self.time)
        for unit in self.generators:
            was_running = unit.running
            if self.batteries:
                unit.follow_rule(self.batteries[0].shown_soc, self.conditions.grid_up)
            unit.advance(seconds)
            if unit.running != was_running:
                self.note(unit.spec.name, "started" if unit.running else unit.how_it_ended)
                self.ledger.totals.starts += 1 if unit.running else 0
                self.ledger.totals.cost += unit.spec.start_cost if unit.running else unit.spec.stop_cost
        self._switch_engines()

    def _switch_engines(self) -> None:
        """A changeover switch stays with the engine that it has, and then takes the first that runs."""
        grid_keeps_them_out = self.conditions.grid_up and not self.site.topology.engines_beside_grid
        if self.board and self.board.switch.in_break:
            grid_keeps_them_out = True
        taken: list[SimGenerator] = []
        for unit in sorted(self.generators, key=lambda unit: not unit.on_bus):
            has_room = not taken or (unit.spec.parallel and taken[0].spec.parallel)
            may_close = has_room and not unit.breaker_open and not grid_keeps_them_out
            unit.on_bus = unit.can_take_load and may_close
            if unit.on_bus:
                taken.append(unit)

    def _exchange(self, seconds: float) -> float:
        """What comes from neighbours, net."""
        for tie in self.ties:
            self.ledger.totals.received_kwh += max(tie.power_kw, 0.0) * seconds / HOUR_S
            self.ledger.totals.sent_kwh += max(-tie.power_kw, 0.0) * seconds / HOUR_S
        return sum(tie.power_kw for tie in self.ties)

    def _settle(self, now: Conditions, load_kw: float, received_kw: float, seconds: float) -> tuple[_Bus, float, float]:
        """The bus, the load that it serves, and what is left over."""
        if self.time >= self._reclose_at:
            bus, left_kw = self._balance(now, load_kw - received_kw, seconds, surging=False)
            if left_kw <= _TOLERANCE_KW:
                self._overloaded_s = max(self._overloaded_s - seconds, 0.0)
                self._light(True)
                return bus, load_kw, left_kw
            if seconds > RECLOSE_S or (self.board and not self.board.shows_transients):
                # Too long a step to follow each trip and reclose: it is dark for the share that supply lacks.
                self._light(False)
                return bus, load_kw - left_kw, 0.0
            # A breaker that recloses onto an overload holds for as long as it did before.
            self._overloaded_s = 0.0 if self.dark else self._overloaded_s
            if self._overloaded_s + seconds <= self._overload_s:
                self._overloaded_s += seconds
                bus, left_kw = self._balance(now, load_kw - received_kw, seconds, surging=True)
                if left_kw <= _TOLERANCE_KW:
                    self._light(True)
                    return bus, load_kw, left_kw
            if not self.dark and not self.board:
                self._reclose_at = self.time + RECLOSE_S
            self._light(False)
        # The loads' breaker is open, and whatever still runs charges the battery.
        bus, left_kw = self._balance(now, -received_kw, seconds, surging=False)
        return bus, 0.0, left_kw

    def _light(self, lit: bool) -> None:
        if lit == self.dark:
            self.note("bus", "restored" if lit else "tripped: supply could not carry the load")
            self.ledger.totals.blackouts += 0 if lit else 1
        self.dark = not lit

    def _balance(self, now: Conditions, load_kw: float, seconds: float, surging: bool) -> tuple[_Bus, float]:
        grid = self.site.grid if now.grid_up else None
        # Over a step of minutes, the seconds in which an engine is pushed under its minimum are left out.
        has_governor = any(kw > 0 for kw in now.available_kw[len(now.available_kw) - len(self.site.hydro) :])
        forming = grid is None and not has_governor and seconds <= TRANSIENT_S and self._overload_s > 0
        engines, engine_surge = [], _ENGINE_SURGE if surging else 1.0
        for unit in self.generators:
            reach = unit.range_kw(seconds, engine_surge, forming) if unit.on_bus else (0.0, 0.0)
            engines.append(Unit(unit.setpoint_kw or 0.0, *reach))
        others_form = grid is not None or any(unit.high_kw for unit in engines)
        rule_runs, surge = any(u.by_rule and u.on_bus for u in self.generators), _BATTERY_SURGE if surging else 1.0
        batteries = [
            Unit(b.target_kw(now.grid_up, others_form, rule_runs), *b.range_kw(seconds, surge, now.grid_up))
            for b in self.batteries
        ]
        # PV and wind inverters follow a voltage, and cannot make one.
        formed = others_form or bool(batteries) or bool(self.site.hydro)
        # A turbine's flywheel, and the sag of its voltage, carry it through an overload as an engine's do.
        surges = [engine_surge if source.role == "hydro" else 1.0 for source in self.site.sources]
        sources = [
            Unit(available_kw, 0.0, min(limit_kw, available_kw * more) if formed else 0.0)
            for limit_kw, available_kw, more in zip(self.source_limit_kw, now.available_kw, surges, strict=True)
        ]
        equipment = [unit.on_the_bus(seconds, formed) for unit in self.equipment]
        if self.site.topology.has_ac_input:
            taken = [unit for unit, engine in zip(engines, self.generators, strict=True) if engine.on_bus]
            stores = list(zip(self.batteries, batteries, strict=True))
            transfer.narrow(self.site, load_kw - sum(unit.kw for unit in equipment), stores, taken, sources, rule_runs)
        held_kw = [kw for battery in self.batteries if grid and (kw := battery.holds_import_kw) is not None]
        grid_surge, target_kw = _GRID_SURGE if surging else 1.0, held_kw[0] if held_kw else 0.0
        link = [Unit(target_kw, -grid.export_kw, grid.import_kw * grid_surge)] if grid else []
        if self.board:
            self.board.stiffen(link, engines, sources)
        order = [batteries, link, engines] if held_kw else [link, engines, batteries]
        # Hydro gives way first, since its water may keep.
        left_kw = balance(load_kw, [*order, *([source] for source in reversed(sources)), equipment])
        return _Bus(link, engines, batteries, sources, equipment), left_kw

    def _run(self, bus: _Bus, spilled_kw: float, seconds: float) -> float:
        totals, hours = self.ledger.totals, seconds / HOUR_S
        self.grid_kw = bus.grid[0].kw if bus.grid else 0.0
        self.source_kw = [unit.kw for unit in bus.sources]
        if self.board:
            self.board.share(bus.engines)
            self.board.run(self.source_kw, self.dark, seconds)
        for battery, unit in zip(self.batteries, bus.batteries, strict=True):
            battery.run(unit.kw, seconds)
            totals.cost += battery.spec.wear_cost_per_kwh * max(unit.kw, 0.0) * hours
        for engine, unit in zip(self.generators, bus.engines, strict=True):
            litres = engine.run(unit.kw, seconds)
            totals.fuel_l += litres
            run_hours = hours if engine.running else 0.0
            totals.generator_hours += run_hours
            totals.cost += litres * engine.spec.fuel_price + engine.spec.running_cost_per_hour * run_hours
        for physics, unit in zip(self.equipment, bus.equipment, strict=True):
            physics.power_kw = unit.kw
            totals.cost += physics.run(unit.kw, seconds)
        return spilled_kw if spilled_kw > _TOLERANCE_KW else 0.0

    def _deliver(self, seconds: float) -> None:
        for tank in self.tanks.values():
            if litres := tank.spec.delivered_l(self.time, self.time + seconds, self.site.zone):
                tank.add(litres)
                self.note(tank.spec.name, f"refuelled to {tank.level_l:.0f} L")
