from functools import reduce
from itertools import product

import numpy as np
import pytest
from pytest import approx

from controller.errors import InputError
from controller.site.chance import Chain
from controller.site.loader import load_site
from drivers.points import Lever
from sim.backtest.setting import Setting
from sim.stochastic.aggregate import aggregate, aggregate_transitions, clipped_bounds
from sim.stochastic.draws import Chances
from sim.stochastic.markov import MarkovLoad
from sim.studies.montecarlo import Way, montecarlo
from sim.studies.pool import in_process
from tests.build import site
from tests.plant.test_physics import plant
from tests.processes import as_json

RANDOM = np.random.default_rng(0)
DAY_AND_NIGHT = Chain(
    levels_kw=[0, 2],
    transitions=[
        {"from": "06:00", "matrix": [[0.7, 0.3], [0.1, 0.9]]},
        {"from": "18:00", "matrix": [[0.9, 0.1], [0.9, 0.1]]},
    ],
)


def test_fft_matches_direct_convolution():
    one, other = RANDOM.dirichlet(np.ones(6)), RANDOM.dirichlet(np.ones(3))
    assert aggregate([(one, 7), (other, 2)]) == approx(reduce(np.convolve, [one] * 7 + [other] * 2), abs=1e-12)


def test_aggregate_transitions_match_enumeration():
    chances, matrix, joint = np.array([0.5, 0.3, 0.2]), RANDOM.dirichlet(np.ones(3), 3), np.zeros((7, 7))
    for now, then in product(product(range(3), repeat=3), repeat=2):
        joint[sum(now), sum(then)] += np.prod([chances[a] * matrix[a, b] for a, b in zip(now, then, strict=True)])
    assert aggregate_transitions([(chances, matrix, 3)]) == approx(joint / joint.sum(axis=1, keepdims=True), abs=1e-9)


@pytest.mark.parametrize("limit", range(7))
def test_the_clipping_bounds_match_brute_force(limit):
    homes = np.array(list(product(range(6), repeat=4)))
    drawn = [np.minimum(homes, limit).sum(axis=1)[homes.sum(axis=1) == total] for total in range(21)]
    low, high = clipped_bounds(np.arange(21.0), 4, 5, limit)
    assert (list(low), list(high)) == ([each.min() for each in drawn], [each.max() for each in drawn])


def test_a_chain_settles_where_the_balance_equations_say_and_is_recovered_from_its_own_draws():
    chain = MarkovLoad.given(DAY_AND_NIGHT, 24)
    assert chain.chances()[[3, 17], 1] == approx([0.1, 0.3 / 0.4], abs=0.005)
    fitted = MarkovLoad.fitted(chain.sample(RANDOM, 200, 20), 0, 24)
    assert (list(fitted.levels_kw), fitted.transitions[12]) == (
        [0, 2],
        approx(np.array([[0.7, 0.3], [0.1, 0.9]]), abs=0.03),
    )


def test_a_tripping_meter_retries_and_then_stays_off():
    home = plant(
        site(hydro=[{"name": "river", "rated_kw": 9}], customers=[{"name": "home", "peak_kw": 1, "trips": True}]), 1
    )
    home.command("home", Lever.LIMIT, 0.5)
    assert [1 - home.step(10).unserved_kw for _ in range(26)] == [1, 0, 0, 0] * 6 + [0, 0]


@pytest.fixture(scope="module")
def kigali():
    """With the thesis's meters, which hold a home at its limit."""
    setting = Setting.of(load_site("kigali"))
    holding = [customer.changed(devices=()) for customer in setting.site.customers]
    return Chances.of(setting.site.replace(customers=holding), setting.series)


def test_draws_keep_the_daily_total_and_the_weathers_shares(kigali):
    columns = kigali.draw((0,), 400).series.columns
    sunny = columns["pv_kw"].reshape(-1, 144).sum(axis=1)
    assert (columns["load_kw"].mean() * 24, (sunny > 0.9 * sunny.max()).mean()) == (
        approx(303, rel=0.02),
        approx(0.21, abs=0.05),
    )


@pytest.mark.slow
def test_cuts_fall_as_more_homes_can_be_clipped_and_dynamic_clipping_withholds_least(kigali):
    ways = [*(Way("priority", 0.15, share) for share in (0, 0.5, 1)), Way("priority")]
    *fixed, dynamic = (outcome.per_day for outcome in montecarlo(kigali, ways, 40, 0, in_process))
    assert (
        fixed[0]["cut_minutes"].mean
        > fixed[1]["cut_minutes"].mean
        > fixed[2]["cut_minutes"].mean
        >= dynamic["cut_minutes"].mean
    )
    assert 0 < dynamic["withheld_kwh"].mean < 0.5 * fixed[2]["withheld_kwh"].mean


@pytest.mark.slow
def test_the_command_runs_every_strategy_on_the_same_draws():
    results = as_json("montecarlo", "kigali", "--days", 2, "--seed", 3)["results"]
    wanted = [sum(value["mean"] for key, value in row.items() if key.endswith("_kwh")) for row in results]
    assert wanted == approx([wanted[0]] * 5)


def test_customers_from_a_table(tmp_path):
    (tmp_path / "site.yaml").write_text("name: a\ncustomers_file: homes.csv\n")
    rows = "Name;Peak (W);Essential;Priority;Phone;Profile;Topic\n"
    rows += "Clinic Île;4000;yes;;0712;tasmota;clinic\nOdhiambo;250,5;no;2;;;\n"
    (tmp_path / "homes.csv").write_text(rows, "utf-16")
    found = [(m.name, m.peak_kw, m.essential, m.priority, len(m.devices)) for m in load_site(tmp_path).meters]
    assert found == [("Clinic Île", 4, True, 1, 1), ("Odhiambo", 0.2505, False, 2, 0)]
    for old, new, message in (
        ("no;2", "no;99", "homes.csv:3: priority"),
        ("Priority", "Priorty", "Did you mean 'priority'?"),
    ):
        (tmp_path / "homes.csv").write_text(rows.replace(old, new))
        with pytest.raises(InputError, match=message):
            load_site(tmp_path)
