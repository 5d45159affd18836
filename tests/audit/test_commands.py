"""`audit` and `import` as they are typed."""

import asyncio
import csv
import json
import re
from contextlib import closing

import pytest
import yaml
from pytest import approx

from benchmarks.audits import site_file
from benchmarks.logged_plant import LoggedPlant
from controller.cycle.controller import Controller
from controller.daemon.recorder import Recorder
from controller.forecast.history import LOAD, PV, Slots
from controller.forecast.knowledge import Knowledge
from controller.site.loader import load_site
from controller.store.database import Batch, Database, Sample
from controller.store.store import Store
from tests.build import DAY, MONDAY
from tests.processes import as_json, gridkeeper

NASTY = "<img src=x onerror=alert(1)>"


@pytest.fixture
def files(tmp_path):
    """Four days, from `MONDAY`."""
    plant = LoggedPlant(days=4, first_day="2027-01-04", row_minutes=15)
    site = site_file(plant) | {"name": NASTY}
    site["batteries"][0]["name"] = NASTY
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(site))
    plant.write(tmp_path / "log.csv")
    return tmp_path / "site.yaml", tmp_path / "log.csv"


@pytest.mark.slow
def test_the_report_stands_alone_and_keeps_names_as_text(files, tmp_path):
    done = gridkeeper("audit", *files, "--report", tmp_path / "audit.html")
    assert done.returncode == 0, done.stderr
    assert "starts at 25" in done.stdout and "gridkeeper would have saved" in done.stdout
    html = (tmp_path / "audit.html").read_text()
    assert "<img" not in html and "&lt;img" in html and html.count("<figure") == 5
    assert not re.search(r"<script|<link|https?:|\bnan\b", html)


@pytest.mark.slow
@pytest.mark.parametrize(("start_cost", "is_said"), [(0, True), (20, False)])
def test_a_saving_that_takes_many_more_starts_says_so_if_they_are_free(files, start_cost, is_said):
    site = yaml.safe_load(files[0].read_text())
    site["generators"][0]["start_cost"] = start_cost
    files[0].write_text(yaml.safe_dump(site))
    assert ("puts no price on one" in gridkeeper("audit", *files).stdout) == is_said


def test_a_report_never_replaces_an_input(files):
    before = files[1].read_text()
    done = gridkeeper("audit", *files, "--report", files[1])
    assert (done.returncode, files[1].read_text()) == (2, before)


def daemon_on(site, folder):
    async def opened():
        store, known = Store(folder), Knowledge(Slots())
        memory, _ = await Recorder(store, known.history).load()
        await store.close()
        return Controller(load_site(str(site)), known, memory)

    return asyncio.run(opened())


def test_a_new_daemon_begins_with_the_past_that_was_imported(files, tmp_path):
    assert as_json("import", *files, "--state", tmp_path / "state")["hours"] == 96
    controller = daemon_on(files[0], tmp_path / "state")
    assert controller.site.batteries[0].capacity_kwh == approx(50, rel=0.03)
    assert controller.site.generators[0].litres_per_hour(14) == approx(1.3 + 0.25 * 14, rel=0.04)
    rows = [row.split(",") for row in files[1].read_text().splitlines()[3:]]
    past = controller.known.history.past(MONDAY + 4 * DAY - 1)
    assert past.values[LOAD].sum() / 2 == approx(sum(float(row[1]) for row in rows) / 4000)
    at_full = [n // 2 for n, row in enumerate(rows) if row[5] == "100" and 40 < n % 96 < 56]
    assert at_full and not past.exact[PV][at_full].any()
    assert past.exact[PV][12:16].all()


@pytest.mark.slow
def test_importing_twice_or_beside_the_daemons_own_rows_loses_nothing(files, tmp_path):
    own = Sample(MONDAY + DAY, 60, 123.0, *[None] * 9)
    with closing(Database(tmp_path / "gridkeeper.db")) as database:
        database.write(Batch([own], memory={"counters": json.dumps({"cost": 7})}))
    assert [as_json("import", *files, "--state", tmp_path)["hours"] for _ in range(2)] == [95, 0]
    rows = list(csv.DictReader(gridkeeper("export", files[0], "--state", tmp_path).stdout.splitlines()))
    assert (len(rows), rows[-1]["load_kw"]) == (96, "123")
    assert daemon_on(files[0], tmp_path).memory.counters == {"cost": 7}


@pytest.mark.slow
def test_a_running_daemons_store_is_left_alone(files, tmp_path):
    store = Store(tmp_path)
    done = gridkeeper("import", *files, "--state", tmp_path)
    asyncio.run(store.close())
    assert done.returncode == 2 and "another gridkeeper" in done.stderr


def test_the_shared_log_of_a_plant_with_none_of_our_code(shared):
    result = as_json("audit", shared / "files/audit/site.yaml", shared / "files/audit/log.csv")
    assert result["fitted"]["capacity_kwh"] == approx(48, rel=0.07)
    assert result["logged"]["fuel_l"] == approx(593.1, rel=0.05)
    assert result["replayed"]["fuel_l"] == approx(593.1, rel=0.07)
    assert result["logged"]["generator_hours"] == approx(120.8, rel=0.02)
    assert result["empc"]["cost"] < result["replayed"]["cost"]
    first, *others = result["actions"]
    # The engine burnt 593.1 L, where its site file's curve gives 120.8 h at 1.0 and 1,744 kWh at 0.22.
    assert (first["key"], first["worth"]["cost"]) == ("thirsty-engine", approx(1.1 * (593.1 - 504.5), rel=0.05))
    assert first["worth_a_year"]["cost"] == approx(first["worth"]["cost"] * 365 / 28)
    assert "Leave the start rule alone" in [each["title"] for each in others]
    a_year = result["saving_a_year"]
    assert 0 < a_year["low"] < a_year["likely"] < a_year["high"]
    assert a_year["likely"] == approx(result["saving"]["empc"]["cost"]["likely"] * 365 / 28)


def test_a_real_download_of_energy_alone_says_what_it_cannot_tell(shared):
    case = shared / "faults/files/vrm-kwh"
    result = as_json("audit", case / "site.yaml", case / "vrm.xlsx")
    assert result["logged"]["import_kwh"] > 100
    assert (result["fitted"]["capacity_kwh"], result["logged"]["cost"], result["empc"]["cost"]) == (None, None, None)
    assert re.search("tariff.*no state of charge", " ".join(result["unknown"]))


@pytest.mark.slow
def test_a_log_with_no_sun_in_it_does_not_teach_that_there_is_none(files, tmp_path):
    LoggedPlant(days=4, first_day="2027-01-04", left_out=("PV - DC-coupled", "Battery Power")).write(files[1])
    as_json("import", *files, "--state", tmp_path)
    controller = daemon_on(files[0], tmp_path)
    assert not controller.known.history.past(MONDAY + 4 * DAY - 1).exact[PV].any()
    assert not controller.fits.batteries
