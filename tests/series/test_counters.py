import numpy as np
import pytest
from pytest import approx

from tests.series.made import PV, bridged, load, said, series, sun, table, times

LOAD = load(96)
COUNT = np.concatenate([[0], np.cumsum(LOAD)])[:-1]
"""At each hour's start."""
TODAY = COUNT - np.repeat(COUNT[::24], 24)


def changed(values, rows, to):
    values = values.copy()
    values[rows] = to
    return values


def load_kw(tmp_path, kwh, minutes=60, **settings):
    return series(tmp_path, table("time,Load (kWh)", times(len(kwh), minutes), kwh), **settings).columns["load_kw"]


@pytest.mark.parametrize(
    "kwh",
    [
        pytest.param((COUNT + 99_950) % 100_000, id="a dial rolls over"),
        pytest.param((COUNT + 20) % 65.536, id="16 bits of Wh roll over"),
        pytest.param(COUNT % 10, id="four digits of Wh roll over"),
        pytest.param(900 - COUNT, id="credit runs down"),
        pytest.param(changed(TODAY, [24, 48, 72], 48), id="midnight has the day's total"),
        pytest.param(np.where(np.arange(96) > 40, COUNT - COUNT[40], COUNT + 5000), id="it is set to zero once"),
    ],
)
def test_nothing_is_lost_where_the_count_goes_back(tmp_path, kwh):
    assert load_kw(tmp_path, kwh)[:95] == approx(LOAD[:95])


@pytest.mark.parametrize(
    "kwh",
    [
        pytest.param(changed(COUNT + 5000, [30, 60, 61], 0), id="it drops out"),
        pytest.param(changed(COUNT + 5000, 30, 999_999), id="it spikes"),
        pytest.param(changed(COUNT + 5000, slice(30, 36), np.nan), id="it is not read for hours"),
        pytest.param(COUNT + np.where(np.arange(96) > 40, 80_000, 5000), id="a meter with a higher count"),
        pytest.param(COUNT + np.where(np.arange(96) > 40, 700, 5000), id="a meter with a lower count"),
    ],
)
def test_a_flaw_in_the_count_is_no_power(tmp_path, kwh):
    read = load_kw(tmp_path, kwh)
    assert read.mean() == approx(2, rel=0.01)
    assert read.min() >= 1 and read.max() <= 3


def test_the_hour_that_a_reset_at_midnight_hides_is_bridged(tmp_path):
    assert load_kw(tmp_path, TODAY)[:48] == approx(bridged(bridged(LOAD, 23), 47)[:48])


def test_a_days_count_that_ends_near_a_round_number_has_not_rolled_over(tmp_path):
    assert load_kw(tmp_path, np.tile(0.4 * np.arange(1, 25), 4)) == approx(0.4)


def test_rows_that_a_counter_lacks_keep_their_energy(tmp_path):
    kept = [row for row in range(96) if not 30 < row < 40]
    read = series(
        tmp_path,
        table("time,load_kwh", np.array(times(96))[kept], changed(COUNT, slice(40, 96), COUNT[40:] + 90)[kept] + 5000),
    )
    assert read.columns["load_kw"][:95].sum() == approx(COUNT[-1] + 90)


def test_a_count_in_whole_kwh_is_spread(tmp_path):
    read = load_kw(tmp_path, np.floor(28_000 + 0.5 * np.arange(1000) / 12), minutes=5)
    assert read[:980] == approx(0.5)


def test_the_suns_count_for_today_gives_nothing_at_night(tmp_path):
    today = np.concatenate([[0], np.cumsum(sun(24))[:-1]])
    read = series(tmp_path, table("time,load_kw,PV kWh", times(72), load(72), np.tile(today, 3)), PV)
    assert read.columns["pv_kw"] == approx(sun(72))


@pytest.mark.parametrize(
    "kwh",
    [sun(96), np.tile(np.repeat([1, 2, 3, 4.0], 6), 4), np.full(96, 2.0), 50 + np.sin(np.arange(96) / 4)],
    ids=["the sun", "stairs", "flat", "a gentle wave"],
)
def test_a_steps_own_energy_is_not_taken_for_a_count(tmp_path, kwh):
    assert load_kw(tmp_path, kwh) == approx(kwh)


def test_the_site_file_settles_whether_it_is_a_count(tmp_path):
    ramp = np.arange(1.0, 25)
    assert load_kw(tmp_path, ramp, columns={"load_kw": {"heading": "Load", "counter": False}}) == approx(ramp)
    assert list(load_kw(tmp_path, [5, 7, 10], columns={"load_kw": {"heading": "Load", "counter": True}})) == [2, 3, 3]


def test_a_count_with_no_unit_is_not_taken_for_power(tmp_path):
    read = series(tmp_path, table("time,Reading", times(96), COUNT + 5000), columns={"load_kw": "Reading"})
    assert read.columns["load_kw"][:95] == approx(LOAD[:95])
    assert said(read, "in kWh, by assumption")


def test_a_days_count_in_whole_kwh_keeps_its_last_hour_and_warns_of_the_remainder(tmp_path):
    # On the first day the count stands still from 22:00 to 23:00, as it does in one hour out of four.
    days = [np.floor(0.75 * np.arange(24) + carried) for carried in (0.5, 0.75, 0.0, 0.25)]
    read = series(tmp_path, table("time,Load (kWh)", times(24 * 12), np.tile(np.concatenate(days), 3)))
    assert read.columns["load_kw"].mean() == approx(0.75, rel=0.01)
    assert said(read, "may read about 3% low")


def test_a_count_that_rises_only_once(tmp_path):
    assert load_kw(tmp_path, np.repeat([28_480, 28_481], 24))[:47].sum() == approx(1)


def test_a_count_that_stands_still_adds_nothing_though_it_comes_first(tmp_path):
    text = table("time,T1 kWh,T2 kWh", times(96), np.full(96, 812.0), COUNT + 400)
    assert series(tmp_path, text, columns={"load_kw": ["T1", "T2"]}).columns["load_kw"][:95] == approx(LOAD[:95])


def test_too_few_rows_to_tell_a_count_by_are_warned_of(tmp_path):
    assert said(series(tmp_path, table("time,Load (kWh)", times(5), [1, 2, 4, 5, 7])), "set `counter: true`")


def test_a_count_for_each_hour_has_not_dropped_out_before_a_large_step(tmp_path):
    kwh = np.full((48, 4), 0.25)
    kwh[5::12], kwh[10::12, 1] = 0.5, 2
    assert load_kw(tmp_path, np.cumsum(kwh, axis=1).ravel(), minutes=15)[:-1] == approx(4 * kwh.ravel()[1:])


@pytest.mark.parametrize("is_zero", [True, False], ids=["it reads zero", "it repeats the last reading"])
def test_a_meter_that_is_lost_for_many_rows_keeps_its_energy(tmp_path, is_zero):
    count = 5000 + 0.1 * np.arange(1000)
    assert load_kw(tmp_path, changed(count, slice(300, 450), 0 if is_zero else count[299]), minutes=5) == approx(1.2)


def test_a_days_count_with_no_unit_is_told_by_its_name_or_warned_of(tmp_path):
    named = series(tmp_path, table("time,E-Day", times(96), TODAY), columns={"load_kw": "E-Day"})
    assert named.columns["load_kw"][:23] == approx(LOAD[:23])
    assert said(series(tmp_path, table("time,load", times(96), TODAY)), "rises as a meter's running count")


@pytest.mark.parametrize("minutes", [15, 60])
def test_a_closing_reading_adds_no_step(tmp_path, minutes):
    """From midnight to midnight the meter goes from 5,000 to 5,048 kWh."""
    steps = 1440 // minutes
    read = load_kw(tmp_path, np.linspace(5000, 5048, steps + 1), minutes)
    assert (len(read), read.sum() * minutes / 60) == (steps, approx(48))
