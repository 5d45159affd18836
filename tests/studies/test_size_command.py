"""`size`, from a survey and a weather file to a report, and on the theses' own questions."""

import json
import re
from html import unescape

import pytest
import yaml
from distributed import LocalCluster
from pytest import approx

from controller.site.loader import load_site
from sim.backtest.setting import Setting
from sim.report.designs import appraisal_document
from sim.sizing.size import Scorer
from sim.studies.pool import workers
from sim.studies.survey_year import site_setting
from tests.build import battery, generator, sun
from tests.processes import as_json, gridkeeper

pytestmark = pytest.mark.slow
SURVEY = """Group,Users,New per year,Appliance,Qty,Power (W),Hours per day,During
Homes,200,20,<b>lights</b>,4,10,5,18:00-23:00
Mill,1,,maize mill,1,15000,2,08:00-18:00
"""
SIZING = {
    "years": 25,
    "tariff_per_kwh": 0.6,
    "grant_share": 0.4,
    "fuel_escalation": 0.02,
    "pv": [{"name": "module", "unit": 2, "most": 40, "price": 900}],
    "battery": [{"name": "LFP", "unit": 10, "most": 25, "price": 350, "life_years": 12, "source": "a quote & a guess"}],
    "converter": [{"name": "inverter", "unit": 5, "most": 8, "price": 400, "life_years": 10}],
    "generator": [{"name": "diesel", "unit": 8, "least": 2, "most": 2, "price": 500, "life_hours": 15_000}],
}


@pytest.fixture(scope="module")
def village(tmp_path_factory):
    folder = tmp_path_factory.mktemp("village")
    (folder / "survey.csv").write_text(SURVEY)
    rows = [f"2019-01-{1 + hour // 24:02} {hour % 24:02}:00,{kw:.3f}" for hour, kw in enumerate(sun(14, 0.7))]
    head = ["# Renewables.ninja Solar PV (Point API)", "# Units: time in UTC, electricity in kW"]
    (folder / "sun.csv").write_text("\n".join([*head, '# {"params": {"capacity": "1"}}', "time,electricity", *rows]))
    assets = {
        "pv": [{"name": "pv", "peak_kw": 1}],
        "batteries": [battery(cycle_life=4000)],
        "generators": [generator()],
    }
    studies = {"demand": {"file": "survey.csv"}, "simulation": {"weather_files": ["sun.csv"]}, "sizing": SIZING}
    (folder / "site.yaml").write_text(yaml.safe_dump({"name": "<i>village</i>"} | assets | studies))
    return folder


def test_from_a_spreadsheet_and_weather_to_a_design_that_runs_and_a_report(village):
    sized = gridkeeper("size", village, "--json", "--report", village / "report.html", "--out", village / "out")
    assert sized.returncode == 0, sized.stderr
    found = json.loads(sized.stdout)
    years, design = found["years"], found["design"]
    # 40 W for 5 hours in 200 homes and 20 more each year, and 30 kWh for the mill. The homes' evening overtakes it.
    assert [year["load_kwh"] for year in years] == approx(
        [365 * (30 + 0.2 * (200 + 20 * n)) for n in range(25)], rel=2e-3
    )
    assert (years[0]["peak_kw"], years[-1]["peak_kw"]) == approx((15, 0.04 * 680))
    assert design["generator"]["kw"] + design["converter"]["kw"] >= 1.1 * 0.04 * 680
    assert all(year["unserved_kwh"] <= 0.01 * year["load_kwh"] for year in years)
    assert (found["baseline"]["design"]["generator"]["engines"], found["feasible"]) == (4, True)
    assert found["staged"]["npc"] < found["at_once"]["npc"]
    assert found["demand"]["half"]["cost_per_kwh"] > found["cost_per_kwh"]
    assert not found["demand"]["twice"]["feasible"]

    # A funder's own spreadsheet gets the same present value from the cash flow.
    flow = [found["cash_flow_at_start"], *(year["cash_flow"] for year in years)]
    worth = sum(amount * (1.02 / 1.08) ** year for year, amount in enumerate(flow))
    assert worth == approx(found["returns"]["from_sales_with_grant"]["present_value"])
    assert sum(found["costs_by_component"].values()) == approx(found["npc"])
    assert "converter" in years[9]["replaced"]

    assert re.search(r"^searching over 25 years.*^backtesting the finalists", sized.stderr, re.MULTILINE | re.DOTALL)
    report = (village / "report.html").read_text()
    assert not re.search("<i>|<b>", report)
    for words in ("<i>village</i>", "survey.csv", "sun.csv", "a quote & a guess", "only 14 day", "The worst week"):
        assert words in unescape(report)
    written = Setting.of(load_site(village / "out"))
    assert written.series.columns["load_kw"][written.first : written.last].sum() == approx(years[0]["load_kwh"])
    assert len(written.site.generators) == design["generator"]["engines"]


def test_the_search_gives_the_same_figures_on_dask(village):
    here, there = (Scorer(site_setting(load_site(village))) for _ in range(2))
    with LocalCluster(n_workers=2, host="127.0.0.1", dashboard_address=None, threads_per_worker=1) as cluster:
        with workers(cluster.scheduler_address) as run:
            shared_out = there.run("pso", 0, run)
        assert cluster.scheduler.n_tasks > 2
    assert list(map(appraisal_document, shared_out)) == list(map(appraisal_document, here.run("pso", 0)))


def test_size_writes_a_site_that_runs_as_it_was_scored(tmp_path):
    gridkeeper("init", "juja", tmp_path)
    on_a_week = yaml.safe_load((tmp_path / "site.yaml").read_text())
    del on_a_week["sizing"]["end"]
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(on_a_week))
    out = tmp_path / "out"
    found = as_json("size", tmp_path, "--out", out, "--sensitivity")
    assert found["npc"] == approx(sum(found["costs"].values()))
    assert found["sensitivity"]["PV price +25%"]["npc"] > found["sensitivity"]["as given"]["npc"]
    assert as_json("simulate", out)["cost"] * 365 / 7 == approx(found["year"]["running_cost"], rel=1e-4)
    assert "<svg" in (out / "report.html").read_text()
    assert "already exists" in gridkeeper("size", tmp_path, "--out", out).stderr


def test_a_report_may_not_overwrite_an_input(village):
    assert "is one of the inputs" in gridkeeper("size", village, "--report", village / "survey.csv").stderr


@pytest.mark.parametrize("name", ["timbila", "juja", "igah", "toba"])
def test_ours_is_at_least_as_good_as_the_published_design(name):
    scorer = Scorer(site_setting(load_site(name)))
    ours, (published,) = scorer.run("pso", 0)[0], map(scorer.catalogue.proposed, scorer.sizing.proposals)
    assert scorer.setting.end - scorer.setting.start == 365 * 86_400
    assert max(ours.life.unserved_shares) <= scorer.sizing.max_unserved_share
    assert scorer.objective(ours) <= scorer.objective(scorer.appraise(published))
