"""What the page says, and does not offer, when it cannot know or cannot act."""

import pytest

from sim.drills.faults import device_groups, inject
from tests.page.english import left_in_english
from tests.page.village import TOKEN, running_village
from tests.processes import status_when

pytestmark = pytest.mark.slow

SITE = """
name: kijiji
pv: [{name: pv, peak_kw: 5, devices: [{profile: sunspec-inverter, address: "tcp://127.0.0.1:1"}]}]
batteries:
  - name: bank
    capacity_kwh: 100
    charge_kw: 20
    discharge_kw: 6
    devices: [{profile: sunspec-storage, address: "tcp://127.0.0.1:2"}]
generators:
  - name: diesel
    rated_kw: 20
    min_kw: 5
    fuel_l_per_kwh: 0.3
    fuel_price: 1
    tank: tank
    devices: [{profile: dse, address: "tcp://127.0.0.1:3"}]
tanks: [{name: tank, capacity_l: 500}]
loads: [{name: homes, peak_kw: 20, devices: [{profile: eastron-sdm630, address: "tcp://127.0.0.1:4"}]}]
control: {strategy: load-following, token: {env: GRIDKEEPER_TOKEN}}
simulation: {series: series.csv}
"""
ENGINE_ONLY = """
name: kijiji
language: sw
generators: [{name: diesel, rated_kw: 20, min_kw: 5, fuel_l_per_kwh: 0.3, fuel_price: 1}]
loads: [{name: homes, peak_kw: 20}]
control: {strategy: load-following}
simulation: {series: series.csv}
"""


def test_with_every_device_dead_nothing_looks_healthy(page, tmp_path):
    with running_village(tmp_path, SITE, timeout_s=0.2) as village:
        page.open(village.port, f"#token={TOKEN}")
        page.shows("#generators", "Loaded")
        for device in device_groups(village.sil.rig.ports):
            village.run(inject(village.sil, "silent", True, device))
        status_when(village.port, lambda status: status["mode"] == "safe" and status["alarms"])
        page.shows("#mode", "Running blind")
        page.shows("#generators", "Not heard")
        page.shows("#alarms", "Critical")
        page.click("#alarms summary")
        cycle = village.get("status")["cycle"]
        status_when(village.port, lambda status: status["cycle"] > cycle + 2)
        page.shows("#plan", "No plan is being followed")
        page.photograph("now-blind")
        assert page.texts("#alarms details li"), "a refresh must leave the effects unfolded"
        assert "What to do: " in page.text("#alarms")
        assert "Act now" in page.text("#banner")
        assert ("Loaded" in page.text("#generators"), page.texts("#generators button")) == (False, [])
        assert set(page.texts("#flows b")) == {"Not known"}
        assert page.texts(".gauge:not(.unknown)") == []
        assert "safe" not in page.text("body").lower()
        english = page.words()
        page.click("#gateway-link")
        page.shows("#devices")
        page.photograph("gateway-blind")
        assert page.texts("#devices .pill") == ["Not heard"] * 4
        for language in ("fr", "es", "sw"):
            page.open(village.port, f"?lang={language}")
            page.shows("#events li")
            page.click("#alarms summary")
            page.photograph(f"now-blind-{language}")
            assert (page.spilling(), page.console_errors()) == ([], [])
            assert left_in_english(page.words(), language, english) == []


def test_a_site_with_no_token_offers_nothing_and_speaks_its_own_language_to_a_stranger(page, tmp_path):
    with running_village(tmp_path, ENGINE_ONLY) as village:
        page.prefer_language("de")
        page.open(village.port, "#view=customers")
        page.shows("#generators", "diesel")
        assert page.find("html").get_attribute("lang") == "sw"
        page.choose("#language", "en")
        page.shows("#actions-off", "Actions are off")
        assert page.texts("main button, #actions, #customers-link") == []
        page.click("#gateway-link")
        page.shows("#upkeep-off")
        assert page.texts("main button, main input") == []
