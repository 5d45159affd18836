"""The daemon takes a village with SparkMeters through a shortage that it can see coming, on the emulated station.

A clinic takes 0.6 kW, and 20 homes want 3 kW together. From 07:00 to 17:00 there is sun for all.
"""

from dataclasses import replace

import numpy as np
import pytest

from sim.emulators.clock import in_lockstep
from sim.emulators.direct import Wires
from sim.emulators.sil import Sil
from sim.emulators.wiring import on_free_ports
from tests.build import HOUR, battery, setting, site
from tests.control.village import homes

pytestmark = pytest.mark.slow
DAYS, PER_HOUR, CYCLE_S = 8, 12, 20
HOURS = np.arange((DAYS + 2) * 24 * PER_HOUR) / PER_HOUR % 24
CLINIC_KW, LIFELINE_KW = 0.6, 0.03


async def live(strategy, bank, from_hour, hours, homes_kw, **terms):
    """Returns the plant, and for each minute the homes' limits."""
    customers = [{"name": "clinic", "peak_kw": CLINIC_KW, "essential": True}, homes(20, peak_kw=0.4, **terms)]
    sections = {
        "pv": [{"name": "pv", "peak_kw": 20}],
        "batteries": [battery(soc_min=0, charge_kw=10, **bank)],
        "customers": customers,
    }
    made = site({"initial_soc": 1}, control={"strategy": strategy}, **sections)
    columns = {"load_kw": CLINIC_KW + homes_kw, "home_kw": homes_kw, "clinic_kw": np.full(len(HOURS), CLINIC_KW)}
    sun_kw = 15.0 * ((HOURS >= 7) & (HOURS < 17))
    staged = setting(made, round((24 * DAYS + from_hour) * PER_HOUR), step_s=HOUR / PER_HOUR, pv_kw=sun_kw, **columns)
    sil, limits_kw = Sil(replace(staged, site=on_free_ports(made)), in_lockstep(CYCLE_S), wires=Wires()), []
    async with sil.running():
        for _ in range(round(60 * hours)):
            await sil.play(sil.plant.time + 60)
            limits_kw.append(sil.plant.meters.limit_kw[1:].copy())
    return sil.plant, np.array(limits_kw)


@pytest.fixture(autouse=True)
def token(monkeypatch):
    monkeypatch.setenv("TOKEN", "any")


@pytest.mark.parametrize("strategy", ["priority", pytest.param("empc", marks=pytest.mark.long)])
async def test_the_clinic_and_the_lifelines_come_through_to_the_morning(strategy):
    """From 21:00 to 07:00 all want 36 kWh, and there are 22. The clinic and the lifelines need 12 of them."""
    bank = {"capacity_kwh": 22, "discharge_kw": 8}
    plant, limits_kw = await live(strategy, bank, 21, 10.5, np.full(len(HOURS), 3.0), lifeline_kw=LIFELINE_KW)
    assert plant.ledger.totals.blackouts == 0
    assert limits_kw.min() >= LIFELINE_KW
    assert np.isfinite(limits_kw).any()
    assert np.isinf(limits_kw[-1]).all()
    assert plant.ledger.totals.unserved_kwh < 14 + 6  # No more is held back than the lack and the lifelines' share.


async def test_with_no_lifelines_homes_are_cut_so_that_the_clinic_comes_through():
    plant, _ = await live("load-following", {"capacity_kwh": 6, "discharge_kw": 8}, 3, 4.5, np.full(len(HOURS), 3.0))
    assert plant.ledger.totals.blackouts == 0
    # Beyond the lack: the clinic's hour of margin, and a third of an hour in which to give the homes their power back.
    assert plant.ledger.totals.unserved_kwh < 4 * 3.6 - 6 + CLINIC_KW + 3.0 / 3


async def test_the_tariff_has_its_limit_before_an_evening_peak_that_would_trip_the_inverter():
    """At 19:00 the homes jump to 7 kW. The inverter gives 5 kW, and 6.5 kW for a minute."""
    homes_kw = np.where((HOURS >= 19) & (HOURS < 20), 7.0, 3.0)
    bank = {"capacity_kwh": 200, "discharge_kw": 5}
    plant, limits_kw = await live("priority", bank, 18, 2.75, homes_kw, lifeline_kw=LIFELINE_KW)
    assert np.isinf(limits_kw[20]).all()
    assert np.isfinite(limits_kw[58]).all()
    assert plant.ledger.totals.blackouts == 0
    assert np.isinf(limits_kw[-1]).all()
