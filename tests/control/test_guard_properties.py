"""For any site, state and decision, no command is outside its limits."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.data.decision import Decision
from controller.strategies.base import Strategy
from tests.build import HOUR, battery, grid
from tests.control.bench import Bench

SLACK = 1e-6


class Reckless(Strategy):
    def decide(self, state, limits):
        return self.decision


def random_bench(random):
    engines = [
        {
            "rated_kw": (kw := random.uniform(5, 60)),
            "min_kw": kw * random.choice([0, 0.3, 0.8]),
            "tank": "t",
            "cool_down_s": random.choice([0, 60]),
        }
        for _ in range(random.integers(4))
    ]
    banks = [
        battery(
            name=f"b{index}",
            capacity_kwh=random.uniform(1, 200),
            charge_kw=random.uniform(1, 50),
            soc_min=0.2,
            soc_max=0.9,
            taper_above_soc=0.7,
        )
        for index in range(random.integers(4))
    ]
    link = grid(
        import_kw=random.uniform(0, 50),
        export_kw=random.choice([0, 20]),
        export_price=0.3,
        parallel_with_generators=random.random() < 0.5,
    )
    return Bench(
        engines=engines,
        batteries=banks,
        tanks=[{"name": "t", "capacity_l": 100, "minimum_l": 10}],
        grid=link if random.random() < 0.5 else None,
        pv=[{"name": "pv", "peak_kw": 100}],
        customers=[
            {"name": "clinic", "peak_kw": 5, "essential": True},
            {"name": "home", "count": 4, "peak_kw": 3, "lifeline_kw": 0.1},
        ],
    )


@settings(max_examples=300)
@given(st.integers(0, 2**32))
def test_no_command_is_outside_its_limits(seed):
    random = np.random.default_rng(seed)
    bench = random_bench(random)
    site, strategy = bench.site, Reckless(bench.site, bench.controller.lookahead)
    bench.controller.strategy, before = strategy, frozenset()

    def maybe(value):
        return None if random.random() < 0.1 else float(value)

    for cycle in range(8):
        now = {
            b.name: {"soc": maybe(random.choice([0.1, 0.2, 0.9, random.random()])), "power_kw": 0.0}
            for b in site.batteries
        }
        for own in now.values():
            own |= {limit: maybe(random.choice([0, 5, 99])) for limit in ("charge_limit_kw", "discharge_limit_kw")}
        for unit in site.generators:
            turns = random.random() < 0.5
            now[unit.name] = {"auto": maybe(random.random() < 0.8), "running": maybe(turns), "power_kw": 10.0 * turns}
        now |= {"t": {"fuel_l": random.choice([0, 10, 10.1, 80])}, "pv": {"power_kw": maybe(random.uniform(0, 60))}}
        now |= {
            "load": {"power_kw": maybe(random.uniform(17, 120))},
            "grid": {"voltage_v": (volts := random.choice([0, 230])), "power_kw": volts / 23},
        }
        wanted = frozenset(np.flatnonzero(random.random(len(site.generators)) < 0.5).tolist())
        wild = random.choice([random.normal(0, 50), np.inf, -np.inf, np.nan], 2, p=[0.7, 0.1, 0.1, 0.1])
        strategy.decision = Decision(wanted, wild[0], "", wild[1])
        commands = bench.cycle(random.choice([1, 200, HOUR]), **now)
        if cycle:
            # These readings jump about as no plant could, so after the first the limits go by what is believed.
            now["t"] = {"fuel_l": bench.state.fuel_l["t"]}
            for spec, believed in zip(site.batteries, bench.state.batteries, strict=True):
                now[spec.name]["soc"] = believed.soc if believed.known else None
        check_batteries(site, now, commands)
        check_engines(site, now, commands, before)
        check_the_rest(site, bench.state, commands)
        before = commands.running


def check_batteries(site, now, commands):
    for spec, kw in zip(site.batteries, commands.battery_kw, strict=True):
        own = now[spec.name]
        if kw is not None:
            assert -spec.charge_kw - SLACK <= kw <= spec.discharge_kw + SLACK
            assert own["charge_limit_kw"] is None or -kw <= own["charge_limit_kw"] + SLACK
            assert own["discharge_limit_kw"] is None or kw <= own["discharge_limit_kw"] + SLACK
            assert own["soc"] is None or own["soc"] > spec.soc_min or kw <= SLACK
            assert own["soc"] is None or own["soc"] < spec.soc_max or kw >= -SLACK


def check_engines(site, now, commands, before):
    for index, unit in enumerate(site.generators):
        own, kw = now[unit.name], commands.generator_kw[index]
        assert kw == 0 or unit.min_kw - SLACK <= kw <= unit.rated_kw + SLACK
        if index in commands.running:
            assert own["auto"] != 0
        is_started = index in commands.running - before and not own["power_kw"]
        if is_started:
            assert own["auto"] == 1
            assert now["t"]["fuel_l"] > 10
            sets_supply = any(now[each.name]["power_kw"] for each in site.generators)
            switch_has_the_grid = site.grid and not site.grid.parallel_with_generators and now["grid"]["power_kw"]
            assert sets_supply or not switch_has_the_grid


def check_the_rest(site, state, commands):
    assert commands.meter_limit_kw[0] == np.inf
    assert (commands.meter_limit_kw >= 0).all()
    assert all(limit is None or limit >= 0 for limit in commands.source_limit_kw)
    export_kw = site.grid.export_kw if state.grid_up else 0
    if commands.grid_kw is not None:
        assert -export_kw - SLACK <= commands.grid_kw <= site.grid.import_kw + SLACK
    if None not in commands.battery_kw and sum(commands.battery_kw) > SLACK:
        # No battery drives an engine under its minimum, let alone backwards.
        least_kw = sum(
            unit.min_kw
            for unit, kw, now in zip(site.generators, commands.generator_kw, state.generators, strict=True)
            if kw and now.online
        )
        assert sum(commands.battery_kw) + least_kw <= state.load_kw - commands.withheld_kw + export_kw + SLACK
