"""What the daemon shows of a battery's voltage, its temperature and its full charges."""

import json

from pytest import approx

from controller.web.bridge import discovery
from controller.web.status import status
from sim.drills.faults import inject
from sim.emulators.wiring import on_free_ports
from tests.books.live import play, running, served
from tests.build import battery, generator, setting, site
from tests.system.test_sil import example, under


async def test_heat_raises_an_alarm_that_stands_until_it_has_cooled_by_three_degrees():
    async with running(under(example("timbila"), "load-following")) as sil:
        shown = []
        for celsius in (44, 46, 43, 41):
            sil.plant.batteries[0].temperature_c = celsius
            await play(sil, 420)
            now = status(sil.daemon)
            shown.append(
                (now["batteries"][0]["temperature_c"], "battery-hot:bank" in [a["key"] for a in now["alarms"]])
            )
        assert shown == [(44, False), (46, True), (43, True), (41, False)]
        sensors = json.loads(discovery(sil.daemon.site, [])[1])["cmps"]
        assert sensors["battery0_heat"]["value_template"] == "{{ value_json.batteries[0].temperature_c }}"


async def test_no_days_since_a_full_charge_are_claimed_before_one_is_seen():
    async with running(under(example("timbila"), "load-following")) as sil, served(sil) as http:
        await play(sil, 864)
        (bank,) = status(sil.daemon)["batteries"]
        assert (bank["days_since_full"], bank["days_not_full"]) == (None, approx(0.01, abs=0.002))
        metrics = await (await http.get("/metrics")).text()
        assert 'gridkeeper_battery_seen_full{battery="bank"} 0.0' in metrics
        assert 'gridkeeper_battery_temperature_celsius{battery="bank"} 25.0' in metrics


async def test_charge_that_was_never_there_is_not_booked_as_a_loss():
    sections = {"batteries": [battery(low_voltage_v=46)], "generators": [generator()], "loads": [{"name": "load"}]}
    made = on_free_ports(site({"initial_soc": 0.7}, **sections, control={"strategy": "load-following"}))
    async with running(setting(made, load_kw=[20] * 2), period_s=10) as sil:
        await play(sil, 180)
        await inject(sil, "battery-aged", True)
        await play(sil, 300)
        now = status(sil.daemon)
        assert ([alarm["key"] for alarm in now["alarms"]], now["batteries"][0]["counted"]) == (
            ["low-voltage:bank"],
            True,
        )
        assert now["saving"]["stored_kwh"] == approx(0, abs=1.5)  # The monitor gives whole percent.
