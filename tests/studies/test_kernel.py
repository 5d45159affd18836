"""The compiled rules give what the backtest gives."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx

from sim.sizing import kernel
from sim.sizing.operation import FastSite, left_out, simulated_year
from tests.build import battery, generator, grid, setting, site, sun

SWITCHED = {"soc_min": 0.2, "charge_kw": 20, "discharge_kw": 25, "ac_kw": 25, "standby_kw": 0.25}
BATTERIES = [
    [],
    [battery(soc_min=0.2, cut_out_soc=0.1, charge_efficiency=0.9, discharge_efficiency=0.92, wear_cost_per_kwh=0.05)],
    [battery(charge_kw=15, discharge_kw=12, taper_above_soc=0.7, taper_below_soc=0.3, self_discharge_per_month=0.3)],
    [battery(inverter="inverter-charger", input_limit_kw=29, cut_out_soc=0.1, taper_above_soc=0.9, **SWITCHED)],
    [battery(inverter="hybrid", **SWITCHED)],
]


def engine(kw, name=None, **changes):
    return generator(name=name or f"{kw} kW", rated_kw=kw, min_kw=kw / 4, fuel_l_per_hour=kw / 15, **changes)


def takes_no_setpoint(port):
    return [{"profile": "dse", "address": f"tcp://127.0.0.1:{port}"}]


ENGINES = {
    "none": [],
    "one": [generator(start_cost=1, stop_cost=0.3)],
    "one with a curve": [generator(rated_kw=20, fuel_l_per_kw2h=0.002, min_run_minutes=150)],
    "three alike": [engine(8, name, start_cost=0.2) for name in "abc"],
    "three unlike": [
        engine(kw, fuel_l_per_kw2h=0.03 / kw, fuel_price=kw / 9, min_run_minutes=8 * kw) for kw in (8, 12, 20)
    ],
    "on a changeover switch": [engine(kw, parallel=False) for kw in (12, 25)],
    "sharing by droop": [engine(kw, fuel_l_per_kw2h=0.002, devices=takes_no_setpoint(1500 + kw)) for kw in (10, 15)],
}
EVENINGS = {"per_kw": 4, "windows": [{"from": "17:00", "to": "21:00"}], "blocks": [{"above_kw": 10, "per_kw": 7}]}
GRIDS = [None, None, None, grid(import_kw=10), grid(export_kw=5, export_price=0.05, parallel_with_generators=False)]
GRIDS += [
    grid(export_kw=5, export_price=0.05, parallel_with_generators=False, exports_bought=False),
    grid(export_kw=5, export_tariff=[{"from": "00:00", "price": 0.05}, {"from": "12:00", "price": -0.05}]),
    grid(import_kw=18, price=0.4, demand_charge_per_kw=9, demand_charges=[EVENINGS], demand_minutes=30, billing_day=6),
    grid(tariff=[{"from": "00:00", "price": 0.1, "blocks": [{"above_kwh": 90, "price": 0.3}]}], billing_day=6),
]
PUMP = {"name": "pump", "rated_kw": 10, "min_kw": 0, "kwh_per_day": 30, "store_kwh": 20}
CONTROLS = st.fixed_dictionaries(
    {
        "strategy": st.sampled_from(["load-following", "cycle-charging"]),
        "reserve_kwh": st.sampled_from([0, 30]),
        "reserve_kw": st.sampled_from([0, 6]),
    }
)


@pytest.mark.parametrize("engines", ENGINES)
@settings(max_examples=25)
@given(*map(st.sampled_from, (BATTERIES, GRIDS, [[], [PUMP]], [3600, 900])), CONTROLS, st.integers(0, 99))
def test_the_kernel_equals_the_backtest(engines, batteries, link, pumps, step_s, control, seed):
    parts = {"batteries": batteries, "generators": ENGINES[engines], "deferrables": pumps if batteries else []}
    made, random = (
        site(pv=[{"name": "pv", "peak_kw": 60}], control=control, grid=link, **parts),
        np.random.default_rng(seed),
    )
    assume(not left_out(made))
    outages = {"grid_available": random.random(96) < 0.7} if link else {}
    days = setting(
        made, step_s=step_s, load_kw=random.uniform(2, 30, 96), pv_kw=sun(4, 60) * random.random(96), **outages
    )
    assert FastSite(days).year(made, made.control)._asdict() == approx(simulated_year(days)._asdict(), abs=1e-3)


@pytest.mark.slow
def test_it_still_takes_one_engine_as_plain_numbers():
    equipment = kernel.Equipment(
        1.0, False, 0.8, 0.0, 0.0, 0.0, 0.0, rated_kw=40.0, fuel_l_per_hour=2.0, fuel_l_per_kwh=0.25
    )
    sums = kernel.run(equipment, np.array([[20.0, 0, 0, 0, 0, 0], [50.0, 0, 0, 0, 0, 0]]))
    assert (sums.fuel_l, sums.unserved_kwh, sums.starts) == (2 * 2 + 0.25 * 60, 10, 1)
