"""The page of `gridkeeper demo`, as a newcomer meets it."""

import json
import os
import signal
from contextlib import contextmanager

import pytest

from benchmarks.audits import site_file
from benchmarks.logged_plant import LoggedPlant
from controller.web.server import PAGE
from tests.build import free_port
from tests.page.village import NASTY, TOKEN
from tests.processes import gridkeeper, started, status_when

SITE = """
name: village
pv: [{name: pv, peak_kw: 5}]
batteries: [{name: bank, capacity_kwh: 400, charge_kw: 20, discharge_kw: 6}]
generators: [{name: diesel, rated_kw: 3, min_kw: 1, fuel_l_per_kwh: 0.3, fuel_price: 1, tank: tank}]
tanks: [{name: tank, capacity_l: 100}]
customers: [{name: home, peak_kw: 20}]
simulation: {series: series.csv}
"""
SERIES = "time,load_kw,pv_kw\n" + "".join(f"2027-01-01 {hour:02}:00,3,1\n" for hour in range(24))


@pytest.fixture
def site(tmp_path):
    (tmp_path / "site.yaml").write_text(SITE)
    (tmp_path / "series.csv").write_text(SERIES)
    return tmp_path


@contextmanager
def demo(site, *options):
    port = free_port()
    with started("demo", site, "--http", port, "--json", *options, env=os.environ | {"GRIDKEEPER_TOKEN": TOKEN}) as run:
        status_when(port, lambda status: status["cycle"])
        yield run, port


def test_the_generator_is_started_from_the_page(page, site):
    with demo(site, "--speed", 60, "--strategy", "load-following") as (process, port):
        page.open(port, f"#token={TOKEN}")
        page.shows("#generators", "Stopped")
        page.shows("#banner", "All is well")
        assert page.texts("#generators button") == ["Run for an hour"]
        assert "Announce a grid outage" not in page.texts("#actions summary")
        page.click("#generators button")
        page.shows("#generators", "3.0 kW")
        assert page.texts("#generators button") == ["Keep off for an hour"]
        assert (page.spilling(), page.console_errors(), page.texts("#stale")) == ([], [], [])
        loaded = page.driver.execute_script("return performance.getEntriesByType('resource').map(({name}) => name)")
        assert all(name.startswith(f"http://127.0.0.1:{port}/") for name in loaded)
    assert json.loads(process.output)["starts"] == 1
    assert sum(path.stat().st_size for path in PAGE.iterdir()) < 200_000


@pytest.mark.slow
def test_a_cluster_links_to_its_neighbours_and_stale_data_is_marked(page):
    with demo("gofa", "--speed", 600, "--strategy", "load-following") as (process, port):
        page.open(port)
        page.shows("#lines")
        assert page.texts("#lines a") == ["koza"]
        status_when(port, lambda status: status["today"]["sent_kwh"] + status["today"]["received_kwh"] > 0.1)
        page.click("#lines a")
        page.shows("h1", "koza")
        page.until(lambda: page.texts("#lines a") == ["toba", "womba"])
        page.until(lambda: page.driver.find_elements("css selector", "#shared [data-layer]:not([d=''])"))
        page.touch("#shared", across=0.1)
        page.shows("#shared-readout", "To neighbours")
        page.photograph("now-cluster")
        assert (page.spilling(), page.console_errors()) == ([], [])
        process.send_signal(signal.SIGSTOP)
        page.shows("#stale", "No fresh data")
        process.send_signal(signal.SIGCONT)
        page.until(lambda: not page.text("#stale"))


@pytest.mark.slow
@pytest.mark.parametrize("command", ["plan", "compare"])
def test_a_name_stays_text_in_a_commands_report(page, site, command):
    (site / "site.yaml").write_text(SITE.replace("village", f'"{NASTY}"'))
    assert gridkeeper(command, site, "--report", site / "report.html").returncode == 0
    page.driver.get((site / "report.html").as_uri())
    assert (NASTY in page.text("h1"), page.texts("img")) == (True, [])
    assert page.texts("polygon")
    assert page.spilling() == []
    assert page.chart_faults() == []


@pytest.mark.slow
def test_an_audit_opens_with_its_answers_and_fits_a_phone_in_any_currency(page, tmp_path):
    plant = LoggedPlant(days=3, row_minutes=15)
    site = site_file(plant) | {"currency": "UGX"}
    site["generators"][0]["fuel_price"] = 550_000
    (tmp_path / "site.yaml").write_text(json.dumps(site))
    plant.write(tmp_path / "log.csv")
    done = gridkeeper("audit", tmp_path / "site.yaml", tmp_path / "log.csv", "--report", tmp_path / "report.html")
    assert done.returncode == 0, done.stderr
    page.driver.get((tmp_path / "report.html").as_uri())
    assert page.texts("h2")[:3] == ["What would I save in a year?", "How sure is that?", "What do I do first?"]
    assert (page.spilling(), page.chart_faults()) == ([], [])
    page.photograph("audit")
