"""What the page says of a lead-acid bank."""

import pytest

from sim.drills.faults import inject
from tests.page.village import running_village

pytestmark = pytest.mark.slow

SITE = """
name: kijiji
batteries: [{name: bank, capacity_kwh: 100, soc_min: 0.2, charge_kw: 20, discharge_kw: 20, low_voltage_v: 46}]
generators: [{name: diesel, rated_kw: 25, min_kw: 5, fuel_l_per_kwh: 0.3, fuel_price: 1}]
loads: [{name: homes, peak_kw: 20}]
control: {strategy: load-following}
simulation: {series: series.csv, initial_soc: 0.7}
"""


def test_an_aged_bank_shows_its_readings_and_why_the_engine_runs(page, tmp_path):
    with running_village(tmp_path, SITE) as village:
        page.open(village.port)
        page.shows("#stores", "25")
        page.shows("#stores", "No full charge seen yet")
        village.run(inject(village.sil, "battery-aged", True))
        page.shows("#alarms", "sagged")
        page.shows("#stores", "An estimate, not a reading")
        page.photograph("now-aged-bank")
