"""A rate in URDB's format, with made-up figures."""

import json

import pytest
from pytest import approx

from controller.errors import InputError
from controller.site.loader import load_site
from controller.site.review import likely_mistakes
from tests.build import run

AFTERNOONS = [0] * 12 + [1] * 6 + [0] * 6
RATE = {
    "energyratestructure": [
        [{"rate": 0.08, "adj": 0.02, "max": 1000, "unit": "kWh", "sell": 0.03}, {"rate": 0.13, "adj": 0.02}],
        [{"rate": 0.3, "max": 1000, "sell": 0.05}, {"rate": 0.35}],
    ],
    "energyweekdayschedule": [AFTERNOONS] * 6 + [[0] * 24] * 6,
    "energyweekendschedule": [[0] * 24] * 12,
    "demandratestructure": [[{"rate": 0}], [{"rate": 8}]],
    "demandweekdayschedule": [AFTERNOONS] * 12,
    "demandweekendschedule": [[0] * 24] * 12,
    "flatdemandstructure": [[{"rate": 9}], [{"rate": 0, "max": 20}, {"rate": 3}]],
    "flatdemandmonths": [1] + [0] * 11,
    "demandwindow": 30,
    "fixedchargefirstmeter": 12,
    "enddate": None,
}


@pytest.fixture
def site_with(tmp_path):
    def load(rate, more="", encoding="utf-8"):
        (tmp_path / "rate.json").write_text(rate if isinstance(rate, str) else json.dumps(rate), encoding)
        grid = f"grid: {{import_kw: 99, export_kw: 9, urdb_file: rate.json{more}}}"
        (tmp_path / "site.yaml").write_text(f"name: a\n{grid}\nsimulation: {{series: s.csv}}\n")
        return load_site(tmp_path / "site.yaml")

    return load


def test_a_week_of_january_is_billed_as_by_hand(site_with):
    load_kw = [10.0] * 168
    load_kw[13], load_kw[5 * 24 + 13] = 25, 50  # Monday and Saturday afternoon.
    energy = 0.1 * (1735 - 315) + 0.3 * 315 + 0.05 * 735
    made = site_with({"items": [RATE]})
    assert run(made, "load-following", load_kw=load_kw).totals.cost == approx(energy + 8 * 25 + 3 * (50 - 20))
    assert (made.grid.demand_minutes, {band.price for band in made.grid.export_tariff}) == (30, {0.03, 0.05})
    assert "fixed and minimum charges" in " ".join(likely_mistakes(made))


def test_the_bulk_download_and_a_file_saved_on_windows_read_the_same(site_with):
    bulk = {key.replace("structure", "Strux").replace("schedule", "Sched"): value for key, value in RATE.items()}
    bulk["energyrateStrux"] = [{"energyRateTiers": tiers} for tiers in RATE["energyratestructure"]]
    assert site_with([bulk], encoding="utf-16").grid.model_dump() == site_with(RATE).grid.model_dump()


def test_a_daily_allowance_is_a_months_worth_of_days(site_with):
    tiers = [{"rate": 0.1, "max": 10, "unit": "kWh daily"}, {"rate": 0.2, "unit": "kWh daily"}]
    assert site_with({"energyratestructure": [tiers]}).grid.block_edges_kwh == [280, 300, 310]


def test_net_metering_pays_the_retail_price_unless_the_site_file_says_otherwise(site_with):
    netted = RATE | {"dgrules": "Net Metering"}
    assert {band.price for band in site_with(netted).grid.export_tariff} == {0.1, 0.3}
    assert site_with(netted, ", export_price: 0.01").grid.export_tariff == ()


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("{", "rate.json:1: not valid JSON"),
        ("[" * 100_000, "nested too deep"),
        (RATE | {"demandunits": json.loads("[" * 30 + "]" * 30)}, "nested more than 20 deep"),
        (RATE | {"flatdemandstructure": [[{"rate": 1}] * 40_000]}, r"structure\[0\]: it has 40,000 tiers"),
        (RATE | {"energyratestructure": [[{"rate": 1}]] * 40_000}, "40,000 periods, and the limit is 576"),
        ({"items": [RATE, RATE]}, "holds 2 rates"),
        ({"name": "a summary"}, "detail=full"),
        (RATE | {"energyweekendschedule": [[2] * 24] * 12}, r"energyweekendschedule\[0\]: period 2 is named"),
        (RATE | {"energyweekendschedule": [[0] * 23] * 12}, "at least 24 items"),
        (RATE | {"energyweekendschedule": None}, "no energyweekendschedule"),
        ({"energyratestructure": [[{"rate": "ten"}]]}, r"energyratestructure\[0\]\[0\].rate"),
        ({"energyratestructure": [[{"rate": 1, "max": 9, "unit": "kWh/kW"}, {"rate": 2}]]}, "only kWh a month"),
        ({"energyratestructure": [[{"rate": None}]]}, "a tier has no rate"),
        (RATE | {"demandunits": "kW daily"}, "billed in kW daily"),
        (RATE | {"demandwindow": 7}, "does not divide an hour"),
    ],
    ids=lambda given: str(given)[:20],
)
def test_a_rate_that_cannot_be_used_is_refused_with_its_place(site_with, rate, message):
    with pytest.raises(InputError, match=message):
        site_with(rate)


def test_a_second_tariff_beside_it_is_refused(site_with):
    with pytest.raises(InputError, match=r"site.yaml:2: grid.demand_charge_per_kw: urdb_file gives this too"):
        site_with(RATE, ", demand_charge_per_kw: 1")
