"""A 48 V lead-acid bank of 100 kWh, kept above 40 %, whose monitor reads 70 % while it carries 10 kW."""

from dataclasses import replace

import pytest
from pytest import approx

from controller.data.memory import Memory
from controller.estimate.charge import Charge
from controller.store.remembering import from_json, to_json
from drivers.reading import Reading
from tests.build import DAY, HOUR, battery, site, snapshot


class Bank:
    def __init__(self, memory=None, **changes):
        self.memory, self.values = memory or Memory(), {"soc": 0.7, "power_kw": 10, "dc_voltage_v": 48}
        (spec,) = site(batteries=[battery(**{"soc_min": 0.4, "low_voltage_v": 46} | changes)]).batteries
        self.charge = Charge(spec, self.memory)

    def run(self, seconds, step_s=1, gave_out=False, **changes):
        """The monitor counts as a shunt does."""
        self.values |= changes
        for _ in range(round(seconds / step_s)):
            power_kw, self.doubts = self.values["power_kw"], {}
            self.values["soc"] = min(self.values["soc"] - power_kw * step_s / HOUR / 100, 1)
            self.seen = snapshot(step_s, {"step_s": step_s}, bank=self.values)
            self.now = self.charge.estimate(self.seen, power_kw, self.doubts, gave_out=gave_out)
        return self.now

    def sags(self, seconds, **changes):
        return self.run(seconds, **changes).recharge_to_soc is not None


def sagged(**changes):
    bank = Bank()
    assert bank.sags(30, dc_voltage_v=44, **changes)
    return bank


def test_half_a_minute_of_low_voltage_leaves_three_minutes_of_the_load():
    bank = Bank()
    assert not bank.sags(29, dc_voltage_v=44)
    assert bank.sags(1)
    assert (bank.now.soc, bank.now.recharge_to_soc) == approx((0.4 + 0.5 / 100, 0.6))
    assert "sagged while its charge read 70%" in bank.doubts["low-voltage:bank"]


@pytest.mark.parametrize(("power_kw", "limit_v"), [(0, 46), (10, 45.08), (20, 44.16), (50, 44.16)])
def test_the_limit_falls_by_four_percent_up_to_the_five_hour_rate(power_kw, limit_v):
    assert [Bank().sags(30, power_kw=power_kw, dc_voltage_v=limit_v + off) for off in (0.01, -0.01)] == [False, True]


@pytest.mark.parametrize("volts", [None, 0, 3.2, 24, Reading(44, age_s=20)])
def test_a_dead_or_silent_sensor_counts_for_nothing(volts):
    assert not Bank().sags(100, dc_voltage_v=volts)


def test_motor_starts_do_not_add_up_but_a_voltage_that_is_mostly_low_does():
    def wanders(low_s, high_s):
        bank = Bank()
        return any(bank.sags(low_s, dc_voltage_v=42) or bank.sags(high_s, dc_voltage_v=46) for _ in range(20))

    assert [wanders(5, 10), wanders(10, 5)] == [False, True]


def test_a_stalled_cycle_sees_only_one_dip():
    bank = Bank()
    bank.run(1, dc_voltage_v=42)
    assert bank.charge.estimate(replace(bank.seen, elapsed_s=60), 10, {}).recharge_to_soc is None


def test_a_cut_out_during_a_low_voltage_needs_no_more_waiting():
    for volts, is_empty in ((43, True), (48, False)):
        bank = Bank()
        bank.run(5, dc_voltage_v=volts)
        assert bank.sags(1, gave_out=True, power_kw=0, dc_voltage_v=47) == is_empty


def test_with_no_low_voltage_stated_the_voltage_is_not_heeded_and_an_old_sag_is_forgotten():
    assert Bank(sagged().memory, low_voltage_v=None).run(60, dc_voltage_v=40).soc > 0.69


@pytest.mark.parametrize("monitor", [0.7, 0.97])
def test_the_recharge_ends_on_energy_and_not_on_the_chargers_voltage_or_a_monitor_at_its_top(monitor):
    bank = sagged(soc=monitor)
    assert bank.sags(58 * 60, step_s=60, power_kw=-20, dc_voltage_v=55)  # 19.5 kWh take 58.5 minutes.
    assert bank.now.charge_kw > 0
    assert not bank.sags(60, step_s=60)
    assert bank.now.soc == approx(0.6, abs=0.003)


def recharged():
    bank = sagged()
    bank.run(HOUR, 60, power_kw=-20, dc_voltage_v=50)
    return bank


def test_the_next_run_is_a_whole_recharge_too():
    bank = recharged()
    assert [bank.sags(HOUR, step_s=60, power_kw=10), bank.sags(HOUR, step_s=60)] == [False, True]


def test_the_monitor_is_believed_again_after_a_full_charge_or_a_week():
    full, idle = recharged(), recharged()
    assert full.run(HOUR, 60).soc == approx(0.805)  # The monitor has stood at 100 % for half an hour.
    assert (full.run(240, 60, power_kw=-1).soc, full.doubts) == (1, {})
    assert idle.run(6 * DAY, HOUR, power_kw=0).soc == approx(0.605)
    assert (idle.run(DAY, HOUR).soc, idle.doubts) == (approx(0.9, abs=0.002), {})


def test_a_recharge_that_stalls_is_given_up_after_twelve_hours():
    bank = sagged()
    bank.run(HOUR, 60, power_kw=-10, dc_voltage_v=50)
    assert [bank.sags(10 * HOUR, step_s=HOUR, power_kw=0), bank.sags(2 * HOUR, step_s=HOUR)] == [True, False]


def test_a_restart_keeps_the_count_and_the_recharge():
    now = Bank(from_json(to_json(sagged().memory))).run(1, power_kw=-20, dc_voltage_v=54)
    assert (now.soc, now.recharge_to_soc) == approx((0.405, 0.6), abs=1e-3)


def test_only_a_true_full_charge_restarts_the_days_and_not_the_top_of_a_lower_window():
    for soc_max, expected in ((1, (True, DAY)), (0.8, (False, 3 * DAY))):
        bank = Bank(soc_max=soc_max)
        bank.run(2 * DAY, HOUR, soc=soc_max, power_kw=0)
        bank.run(DAY, HOUR, power_kw=1)
        memory = bank.memory.charges["bank"]
        assert (memory.was_seen_full, memory.not_full_s) == (expected[0], approx(expected[1], abs=HOUR))
