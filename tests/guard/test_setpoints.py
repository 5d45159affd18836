"""Setpoints and modes. The battery takes and gives 50 kW, and the engine gives from 10 to 40 kW."""

from math import inf

from pytest import approx

from controller.components.microgrid import Microgrid
from controller.data.decision import Mode
from controller.data.memory import Phase
from controller.data.state import BatteryState, SourceState
from controller.guard.limits import find_limits
from controller.guard.modes import find_mode
from controller.guard.setpoints import battery_power, flowing_kw, share_among_batteries, source_limits
from tests.build import battery, generator, grid, live, on_load, site

PV, WIND = [{"name": "pv", "peak_kw": 30}], [{"name": "wind", "rated_kw": 30}]
SOURCES = site(pv=PV, wind=WIND, hydro=[{"name": "river", "rated_kw": 30}])


def power(wanted_kw, load_kw, engine=None, last_kw=None, bank=(), unit=(), link=None, **changes):
    made = site(batteries=[battery(**dict(bank))], generators=[generator(**dict(unit))], pv=PV, grid=link)
    now = live(made, load_kw, generators=(engine or on_load(),), **changes)
    return battery_power(made, now, find_limits(made, now), wanted_kw, load_kw, {0: 40} if engine else {}, last_kw)


def test_the_battery_keeps_the_engine_and_the_grid_inside_their_ranges():
    assert [power(kw, 20, renewable_kw=5) for kw in (-99, 99)] == [15, 15]
    assert [power(kw, 30, on_load(), renewable_kw=5) for kw in (-99, 3, 99)] == [-15, 3, 15]
    link = grid(import_kw=30, export_kw=7)
    assert [power(kw, 20, link=link, renewable_kw=5) for kw in (-99, 99)] == [-15, 27]
    assert [power(0, 99), power(0, 0, renewable_kw=99)] == [50, -50]


def test_ramps_and_warm_up():
    ramped = {"bank": {"ramp_kw_per_s": 2}, "step_s": 2}
    assert [power(kw, 30, on_load(), 5, **ramped) for kw in (-99, 99)] == [1, 9]
    assert [power(-99, 30, on_load(), **ramped), power(0, 60, on_load(), 5, **ramped)] == [-10, 20]
    assert power(-99, 30, on_load(), 5) == -10
    for unit in ({}, {"ramp_kw_per_s": 3}):
        assert power(-99, 30, on_load(phase=Phase.WARMING), unit=unit) == 20
    seen = [power(-99, 30, on_load(power_kw=kw), unit={"ramp_kw_per_s": 3}, step_s=2) for kw in (0, 20, 39)]
    assert seen == [30 - 10, 30 - 26, 30 - 40]


def test_batteries_share_by_energy_within_their_limits():
    made = site(batteries=[battery(name=name, capacity_kwh=kwh) for name, kwh in zip("abc", (100, 50, 2), strict=True)])

    def shares(total_kw, *socs):
        now = live(made, 0, batteries=tuple(BatteryState(soc, 20, 30) for soc in socs))
        return share_among_batteries(made, now, find_limits(made, now), total_kw)

    assert [shares(kw, 0.6, 0.4, 0) for kw in (0.8, 20, 50)] == [
        approx(kw) for kw in [(0.6, 0.2, 0), (15, 5, 0), (30, 20, 0)]
    ]
    assert [shares(kw, 0.9, 0.4, 1) for kw in (-8, -36)] == [approx((-2, -6, 0)), approx((-16, -20, 0))]
    assert shares(8.05, 0.6, 0.4, 0.25) == approx((6, 2, 0.05))
    pair = site(batteries=[battery(), battery(name="other")])
    assert share_among_batteries(pair, live(pair, 0), find_limits(pair, live(pair, 0)), 8) == (4, 4)


def test_the_last_source_is_curtailed_first_and_a_governed_river_only_on_the_grid():
    seen = [source_limits(SOURCES, live(SOURCES, 0, 30, grid_up=True), kw) for kw in (30, 25, 15, -1)]
    assert seen == [(None, None, None), (None, None, 5), (None, 5, 0), (0, 0, 0)]
    assert source_limits(SOURCES, live(SOURCES, 0, 30), 15) == (None, 5, None)


def test_what_the_bus_is_seen_to_take():
    made = site(pv=PV, batteries=[battery()])
    for bank_kw, dark, kw in [(4, False, 9), (-6, False, 0), (None, False, inf), (None, True, 0)]:
        assert flowing_kw(made, live(made, 0, power_kw={"pv": 5, "bank": bank_kw}, dark=dark)) == kw


def test_room_goes_first_to_what_is_known_and_then_to_what_may_be_hidden():
    def shares(room_kw, exact=True):
        sources = (SourceState(10), SourceState(5, exact), SourceState(0))
        return Microgrid.of(SOURCES).renewables.limits_within(live(SOURCES, 0, sources=sources), room_kw)

    assert [shares(kw) for kw in (-1, 12, 21)] == [(0, 0, None), (10, 2, None), (12, 7, None)]
    assert [shares(kw, False) for kw in (39, 40)] == [(10, 29, None), (10, None, None)]


def test_modes_and_their_reasons():
    island, tied = site(batteries=[battery(soc_min=0.2, discharge_kw=60)]), site(grid=grid())

    def mode(made=island, restoring=False, **changes):
        return find_mode(made, live(made, 9, **changes), restoring)

    assert [mode(), mode(tied), mode(tied, grid_up=False)] == [
        (Mode.ISLANDED, "the site has no grid"),
        (Mode.GRID_TIED, "the grid is up"),
        (Mode.ISLANDED, "the grid is down"),
    ]
    assert mode(doubts={"a": "one", "b": "two"}) == (Mode.DEGRADED, "one; two")
    assert mode(restoring=True) == (Mode.BLACK_START, "loads are coming back in order of priority")
    assert mode(dark=True)[0] is Mode.BLACK_START and mode(dark=True)[1].startswith("the loads are dark")
    assert mode(batteries=(BatteryState(0, 0, 0, known=False),))[0] is Mode.SAFE
    # An unknown load is ridden out for ten minutes, if the battery holds the 10 kWh that it could give in as many.
    for made, soc, unknown_s, expected in [
        (island, 0.301, 599, Mode.DEGRADED),
        (island, 0.301, 600, Mode.SAFE),
        (island, 0.299, 1, Mode.SAFE),
        (tied, 1, 1, Mode.SAFE),
    ]:
        assert mode(made, soc=soc, doubts={"load": "lost"}, load_unknown_s=unknown_s) == (expected, "lost")
