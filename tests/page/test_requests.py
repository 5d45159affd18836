"""A request to a person is the first thing on a phone's screen."""

import pytest

from tests.page.village import NASTY, running_village

pytestmark = pytest.mark.slow

SITE = f"""
name: Kijiji
timezone: Africa/Nairobi
pv: [{{name: pv, peak_kw: 5}}]
batteries: [{{name: bank, capacity_kwh: 30, charge_kw: 20, discharge_kw: 20}}]
generators:
  - {{name: "G {NASTY}", rated_kw: 30, fuel_l_per_kwh: 0.3, fuel_price: 1, started_by_hand: {{takes_minutes: 120}}}}
loads: [{{name: village, peak_kw: 20}}]
control: {{strategy: load-following}}
simulation: {{series: series.csv, initial_soc: 1}}
"""


def test_it_stands_above_all_else_with_the_engines_name_as_text(page, tmp_path):
    with running_village(tmp_path, SITE) as village:
        page.open(village.port)
        page.shows("#requests", f"Start G {NASTY} now.")
        (request,) = village.get("status")["requests"]
        assert request.keys() == {"generator", "action", "reason"}
        assert (request["generator"], request["action"]) == (f"G {NASTY}", "start")
        assert "All is well" not in page.text("#banner")
        assert page.texts("img") == []
        assert page.find("#requests").rect["y"] < page.find("#reason").rect["y"] < 500
        assert "A person starts and stops it" in page.text("#generators")
        page.photograph("now-request")
