"""The daemon's books and its saving, against the simulated plant's own record."""

import csv
from dataclasses import replace

import pytest
from pytest import approx

from controller.books.month import read_month
from controller.books.spans import Span
from controller.web.status import status
from sim.cli.ending import Saving, left_alone
from sim.drills.faults import device_groups, inject
from sim.emulators.rig import OVERLOAD_S
from sim.emulators.wiring import on_free_ports
from tests.books.live import play, running, served
from tests.build import HOUR, battery, generator, grid, setting, site
from tests.system.test_sil import example, under

RULE = {"strategy": "load-following"}


def steady(hours, load_kw, **sections):
    made = on_free_ports(site(loads=[{"name": "load", "peak_kw": 50}], **{"control": RULE} | sections))
    return setting(made, load_kw=[load_kw] * hours if isinstance(load_kw, int) else load_kw)


async def month_of(sil):
    here = sil.plant.site
    span = Span.around("month", here.local(sil.setting.start).date(), here.zone)
    return await sil.daemon.recorder.read(lambda database, unstored: read_month(database, here, span, unstored))


async def test_the_books_agree_with_the_plant_across_a_restart_and_a_reload():
    day = steady(6, 20, batteries=[battery(capacity_kwh=40)], generators=[generator(start_cost=2)])
    async with running(under(day, "cycle-charging")) as sil:
        await play(sil, 2.5 * HOUR)
        await sil.stop_daemon()
        await sil.start_daemon()
        await play(sil, HOUR)
        await inject(sil, "reload", True)
        await play(sil, 2 * HOUR)
        true, today = sil.plant.ledger.totals, status(sil.daemon)["today"]
        assert today["starts"] == true.starts > 1
        for ours, theirs in [("served_kwh", "load_kwh")] + [
            (key, key) for key in ("fuel_l", "generator_hours", "cost")
        ]:
            assert today[ours] == approx(getattr(true, theirs), rel=0.03), ours
        async with served(sil) as http:
            for span, bars in (("day", 24), ("week", 7), ("month", 31), ("year", 12)):
                view = await (await http.get(f"/api/v1/energy?span={span}")).json()
                today = status(sil.daemon)["today"]
                assert (view["totals"], len(view["bars"]), view["next"]) == (approx(today, abs=1e-3), bars, None)
            rows = list(csv.DictReader((await (await http.get("/api/v1/energy.csv")).text()).splitlines()))
            assert (len(rows), rows[1]["time"], float(rows[1]["served_kwh"])) == (
                6,
                "2027-01-04 01:00:00+00:00",
                approx(20, rel=0.02),
            )
            for query in ("energy?span=decade", "energy?date=9999-12-31", "energy.csv?date=x", "customers?offset=-1"):
                assert (await http.get(f"/api/v1/{query}")).status == 400
            assert (await http.get("/report?month=2027-13")).status == 400
            assert "Nothing is on record" in await (await http.get("/report?month=2026-05")).text()


async def test_a_demand_charge_is_in_the_cost_and_in_the_baseline():
    """An hour at 10 kW and one at 30, at 0.20 a kWh and 5 a kW."""
    async with running(steady(3, [10, 30, 0], grid=grid(demand_charge_per_kw=5))) as sil:
        await play(sil, 2.5 * HOUR)
        now = status(sil.daemon)
    assert now["today"]["cost"] == approx(40 * 0.2 + 30 * 5, rel=0.01)
    assert now["saving"]["baseline_cost"] == approx(40 * 0.2 + 30 * 5, rel=0.01)


async def test_blackouts_are_timed_and_a_dead_link_is_not_taken_for_one():
    async with running(steady(3, 10, grid=grid(), generators=[generator()]), period_s=10) as sil:
        await inject(sil, "engine-not-in-auto", True)
        for dark_s in (120, 1200):
            await play(sil, 600)
            await inject(sil, "grid-down", True)
            await play(sil, dark_s)
            await inject(sil, "grid-down", False)
        await play(sil, 600)
        for name in device_groups(sil.rig.ports):
            await inject(sil, "silent", True, name)
        await play(sil, 1800)
        totals = (await month_of(sil)).totals
    assert (totals.blackouts, totals.saifi) == (sil.plant.ledger.totals.blackouts, 1) == (2, 1)
    assert (totals.dark_minutes, totals.saidi_minutes, 60 * totals.blind_hours) == approx((22, 20, 30), abs=1.5)


async def test_a_cut_counts_for_the_share_of_customers_that_it_hits():
    """The grid's 25 kW carry the clinic and one of two workshops, of 10 kW each."""
    customers = [
        {"name": "clinic", "peak_kw": 10, "essential": True},
        {"name": "first", "peak_kw": 10, "priority": 1, "clippable": False},
        {"name": "second", "peak_kw": 10, "priority": 2, "clippable": False},
    ]
    day = steady(2, [15, 30], grid=grid(import_kw=28), customers=customers)
    async with running(day, period_s=10) as sil:
        await play(sil, 2 * HOUR - 20)
        month = await month_of(sil)
        async with served(sil) as http:
            listed = (await (await http.get("/api/v1/customers")).json())["customers"]
        events = [event.text for event in sil.daemon.journal.recent if event.kind == "cut"]
        condition = status(sil.daemon)["condition"]
    true_minutes = sil.plant.ledger.cut_s / 60
    assert true_minutes == approx([0, 0, 60], abs=2)
    assert (month.totals.saidi_minutes, month.totals.saifi) == approx((true_minutes.mean(), 1 / 3), rel=0.05)
    assert (list(month.shed), month.shed[2].cut_minutes) == ([2], approx(true_minutes[2], abs=2))
    assert (listed[0]["name"], listed[0]["state"], listed[0]["cut_minutes"]) == ("second", "cut", approx(60, abs=2))
    assert (events, condition) == (["cuts begin, for 1 of 3 customers"], "warning")


async def test_charge_that_is_stored_is_not_shown_as_fuel_lost():
    """Cycle charging has burnt 5 L an hour more than load following, all of it for the 20 kW that it has stored."""
    day = steady(3, 20, batteries=[battery(soc_min=0.2)], generators=[generator()], simulation={"initial_soc": 0.2})
    async with running(under(day, "cycle-charging")) as sil:
        await play(sil, HOUR)
        await sil.stop_daemon()
        await sil.start_daemon()
        await play(sil, HOUR)
        saving = status(sil.daemon)["saving"]
    assert (saving["against"], saving["since"][:15]) == ("load-following", "2027-01-04T00:0")
    assert (saving["fuel_l"] - saving["baseline_fuel_l"], saving["stored_kwh"]) == approx((10, 40), rel=0.06)
    assert saving["saved_l"] == approx(0, abs=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["timbila", "kigali", "igah", "victron"])
async def test_load_following_saves_nothing_against_itself(name):
    days = under(example(name), "load-following")
    engines = [unit.changed(own_rule=None) for unit in days.site.generators]
    async with running(replace(days, site=days.site.replace(generators=engines))) as sil:
        await sil.play(sil.setting.end)
        saving = status(sil.daemon)["saving"]
    assert abs(saving["saved_l"]) < 0.05 * saving["fuel_l"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["victron", "deye"])
async def test_the_baseline_is_the_sites_own_rule_and_the_saving_is_not_overstated(name):
    async with running(example(name, hours=48)) as sil:
        await sil.play(sil.setting.end)
        saving = status(sil.daemon)["saving"]
    true = Saving.of(sil.plant, left_alone(sil.setting, sil.plant.time, 60, OVERLOAD_S))
    assert saving["against"] == "own-rule"
    assert 0.6 * true.cost < saving["saved_cost"] < 1.05 * true.cost
    assert 0.6 * true.fuel_l <= saving["saved_l"] <= 1.05 * true.fuel_l
