import asyncio
from copy import deepcopy

import pytest
from aiohttp.test_utils import TestServer

from drivers.device import Context
from drivers.http.sparkmeter import SparkMeter, Station
from drivers.loans import Account, Loan
from drivers.points import Lever
from drivers.profiles import library
from tests.build import until
from tests.drivers.registers import Watch, good
from tests.drivers.thundercloud import HOMES, TOKEN, ThunderCloud

SERIALS = ("SM5R-01", "SM5R/02", "SM5R-03")


class Village:
    """The driver as the daemon works it. `disk` is what a kill would leave."""

    def __init__(self, cloud, url):
        self.cloud, self.url, self.watch, self.station = cloud, url, Watch(), None
        self.disk, self.disk_works = {}, True

    async def start(self, serials=SERIALS, profile=None, coded=True, polled=True):
        await self.close()
        self.station, self.accounts = Station(self.url, TOKEN, self.watch), deepcopy(self.disk)
        profile, self.meters = profile or library.load("sparkmeter"), []
        for n, serial in enumerate(serials, 1):
            account = self.accounts.setdefault(serial, Account())
            context = Context(serial, self.watch, account=account, commit=self._commit)
            self.meters.append(SparkMeter(profile, context, self.station, serial, f"c{n}" if coded else None))
        if polled:
            await self.run()

    async def run(self, after_s=0):
        self.watch.now += after_s
        await asyncio.gather(*(meter.poll() for meter in self.meters if meter.poll_due()))
        await self.send()

    async def send(self):
        for meter in self.meters:
            await meter.flush()
        if self.station.tariffs.due():
            await self.station.tariffs.flush()

    async def want(self, *limits_kw, lever=Lever.LIMIT, after_s=1):
        for meter, limit_kw in zip(self.meters, limits_kw, strict=True):
            meter.want(lever, limit_kw)
        await self.run(after_s)

    async def hand_back(self):
        for meter in self.meters:
            meter.hand_back(meter.profile.levers)
        await self.send()

    @property
    def owes(self):
        return any(account.owes for account in self.accounts.values())

    async def close(self):
        if self.station:
            await self.station.close()

    async def _commit(self):
        if self.disk_works:
            self.disk = deepcopy(self.accounts)
        return self.disk_works


@pytest.fixture
async def village():
    cloud = ThunderCloud(SERIALS)
    async with TestServer(cloud.app, host="127.0.0.1") as server:
        village = Village(cloud, f"http://127.0.0.1:{server.port}")
        await village.start()
        yield village
        cloud.reads_may_end.set()
        await village.close()


@pytest.fixture(params=[True, False], ids=["lists", "published"])
async def either(request, village):
    village.cloud.lists = request.param
    await village.start()
    return village


async def test_one_request_reads_the_mean_power_of_every_meter(village):
    village.cloud.asked.clear()
    await village.run(60)
    assert [good(meter)["power_kw"] for meter in village.meters] == pytest.approx([0.0855] * 3)
    assert len(village.cloud.asked) == 1


async def test_a_reading_is_as_old_as_the_station_says_and_an_old_one_leaves_the_meter_in_reach(either):
    first, second, _ = either.cloud.meters.values()
    first["latest_reading"]["timestamp"] = "2027-01-04T11:15:00"
    second["latest_reading"]["timestamp"] = "2027-01-03T11:15:00"
    await either.run(60)
    assert either.meters[0].readings()["power_kw"].age_s == 61 * 60
    assert [good(meter)["power_kw"] is None for meter in either.meters] == [False, True, False]
    assert all(meter.in_reach for meter in either.meters)


async def test_a_meter_is_out_of_reach_if_the_station_lacks_it_or_stays_away(either):
    del either.cloud.meters["SM5R-03"]
    await either.run(60)
    either.cloud.statuses["GET"] = 502
    await either.run(60)
    assert [meter.in_reach for meter in either.meters] == [True, True, False]
    await either.run(120)
    assert not any(meter.in_reach for meter in either.meters)


@pytest.mark.parametrize("coded", [True, False])
async def test_the_published_server_is_never_asked_for_the_list_that_blocks_it(village, coded):
    village.cloud.lists = False
    await village.start(coded=coded)
    for _ in range(3):
        await village.run(3600)
    assert village.cloud.workers_lost == 0
    assert [meter.in_reach for meter in village.meters] == [coded] * 3


async def test_a_thousand_meters_are_read_two_at_a_time_and_five_a_second(village):
    cloud, serials = village.cloud, [f"SM{n}" for n in range(1000)]
    cloud.lists, cloud.meters = False, {serial: cloud.new_meter(serial) for serial in serials}
    await village.start(serials)
    cloud.asked.clear()
    await village.run(199)
    assert (cloud.most_reading, cloud.asked, all(meter.in_reach for meter in village.meters)) == (2, [], True)


async def test_commands_do_not_wait_for_a_read_and_a_read_from_before_them_is_not_believed(either):
    either.cloud.reads_may_end.clear()
    either.watch.now += 60
    reads = asyncio.gather(*(meter.poll() for meter in either.meters))
    await until(lambda: either.cloud.reading)
    for meter, limit_kw in zip(either.meters, (0, 0.05, 0.05), strict=True):
        meter.want(Lever.LIMIT, limit_kw)
    await either.send()
    assert (either.cloud.modes[0], either.cloud.limits_written) == ("off", [50])
    either.cloud.reads_may_end.set()
    await reads
    assert not either.meters[0].due()


@pytest.mark.parametrize("lever", [Lever.SWITCH, Lever.LIMIT])
async def test_a_meter_goes_back_to_the_mode_that_it_had(either, lever):
    for meter, mode in zip(either.cloud.meters.values(), (2, 0, 1), strict=True):
        meter["operating_mode"] = mode
    await either.run(60)
    await either.want(0, 0, 0, lever=lever)
    assert either.cloud.modes == ["off"] * 3
    await either.want(None, None, None, lever=lever)
    assert (either.cloud.modes, either.owes) == (["auto", "off", "on"], False)


async def test_a_mode_that_the_operator_sets_during_a_cut_is_the_one_to_go_back_to(village):
    await village.want(0, None, None)
    village.cloud.meters["SM5R-01"]["operating_mode"] = 1
    await village.run(60)
    assert village.cloud.modes[0] == "off"
    await village.hand_back()
    assert village.cloud.modes[0] == "on"


async def test_a_mode_that_was_never_read_is_not_overwritten(village):
    village.cloud.statuses["GET"] = 500
    await village.start()
    await village.want(0, 0, 0)
    assert village.cloud.modes == ["auto"] * 3


@pytest.mark.parametrize("limit_kw", [None, 0.05])
async def test_a_cut_by_a_released_version_is_returned(village, limit_kw):
    village.cloud.meters["SM5R-01"]["operating_mode"] = 0
    village.disk = {"SM5R-01": Account({"operating_mode": Loan("on")}, ["switch"])}
    await village.start(polled=False)
    village.meters[0].adopt(Lever.LIMIT, limit_kw)
    await village.send()
    assert (village.cloud.modes[0], village.owes) == ("on", False)


async def test_a_profile_with_only_a_switch_still_works(village):
    shipped = library.load("sparkmeter")
    await village.start(profile=shipped.model_copy(update={"levers": {Lever.SWITCH: shipped.levers[Lever.SWITCH]}}))
    await village.want(0, 1, 1, lever=Lever.SWITCH)
    assert village.cloud.modes == ["off", "auto", "auto"]
    await village.want(1, 1, 1, lever=Lever.SWITCH)
    assert (village.cloud.modes, village.owes) == (["auto"] * 3, False)


def test_only_a_customer_that_may_be_switched_has_a_limit():
    shipped = library.load("sparkmeter")
    unswitched = shipped.model_copy(update={"levers": {Lever.LIMIT: shipped.levers[Lever.LIMIT]}})
    assert (list(shipped.in_role("deferrable").levers), unswitched.in_role("customer").levers) == ([Lever.SWITCH], {})


@pytest.mark.parametrize(("stamp", "ignores"), [("12:14", False), ("12:30", False), ("12:45", True)])
async def test_only_a_mean_that_was_begun_after_a_cut_counts_against_it(village, stamp, ignores):
    await village.want(0, None, None)
    village.cloud.date = "Mon, 04 Jan 2027 13:06:00 GMT"
    village.cloud.meters["SM5R-01"]["latest_reading"]["timestamp"] = f"2027-01-04T{stamp}:00"
    village.watch.now += 50 * 60
    await village.meters[0].poll()
    assert (village.meters[0].levers[Lever.LIMIT].observed is False) == ignores


@pytest.mark.parametrize("dormant", [{}, {"tou_enabled": False}])
async def test_a_tariff_gets_the_highest_limit_of_those_not_cut_and_keeps_all_else(either, dormant):
    either.cloud.tariff |= dormant
    await either.want(0.03, 0.08, 0)
    assert either.cloud.tariff == HOMES | dormant | {"flat_load_limit": 80}
    await either.want(None, None, None)
    assert (either.cloud.tariff, either.cloud.limits_written, either.owes) == (HOMES | dormant, [80, 600], False)


async def test_tightening_is_paced_and_lifting_is_not_and_stops_at_the_operators_limit(village):
    for limit_kw, after_s in (0.1, 1), (0.08, 1), (0.06, 100), (0.06, 200), (0.059, 400), (0.07, 1), (0.9, 1):
        await village.want(*[limit_kw] * 3, after_s=after_s)
    assert (village.cloud.limits_written, village.owes) == ([100, 60, 70, 600], False)


@pytest.mark.parametrize("reply_is_lost", [False, True])
async def test_the_original_outlives_a_kill(either, reply_is_lost):
    await either.want(0.1, 0.1, 0)
    either.cloud.lost_replies = {"PATCH"} if reply_is_lost else set()
    await either.want(0.05, 0.05, 0, after_s=300)
    either.cloud.lost_replies = set()
    await either.start(polled=False)
    await either.hand_back()
    assert (either.cloud.tariff, either.cloud.modes, either.owes) == (HOMES, ["auto"] * 3, False)


async def test_a_restart_writes_nothing_while_the_limits_stand(either):
    await either.want(0.1, 0.1, 0.1)
    await either.start(polled=False)
    for meter in either.meters:
        meter.adopt(Lever.LIMIT, 0.1)
    await either.send()
    await either.run(1)
    assert either.cloud.limits_written == [100]


@pytest.mark.parametrize("noticed", [False, True])
async def test_somebody_elses_limit_is_the_new_original(village, noticed):
    await village.want(0.1, 0.1, 0.1)
    village.cloud.tariff |= {"flat_load_limit": 400, "flat_price": 0.5}
    if noticed:
        await village.run(300)
        assert village.cloud.tariff["flat_load_limit"] == 100
    await village.hand_back()
    assert (village.cloud.tariff, village.owes) == (HOMES | {"flat_load_limit": 400, "flat_price": 0.5}, False)


HINDRANCES = {
    "timetable": lambda village: village.cloud.tariff.update(load_limit_type="scheduled"),
    "site file|cannot read": lambda village: village.cloud.meters.update(SM9=village.cloud.new_meter("SM9")),
    "404": lambda village: village.cloud.statuses.update(tariffs=404),
    "403": lambda village: village.cloud.statuses.update(PATCH=403),
    "cannot be read": lambda village: village.cloud.tariff.pop("load_limit_type"),
    "cannot be stored": lambda village: setattr(village, "disk_works", False),
}


@pytest.mark.parametrize("why", HINDRANCES)
async def test_a_limit_that_cannot_be_used_is_refused_and_meters_are_still_switched(either, why):
    HINDRANCES[why](either)
    await either.want(0.05, 0.05, 0.05, after_s=60)
    assert all(any(part in meter.limit_refusal for part in why.split("|")) for meter in either.meters)
    assert (either.cloud.tariff["flat_load_limit"], either.owes) == (600, False)
    await either.want(0, 0.05, 0.05)
    assert either.cloud.modes[0] == "off"
    await either.want(0.05, 0.05, 0.05)
    assert either.cloud.modes[0] == "auto"


async def test_a_tariff_is_given_back_at_once_for_a_customer_who_is_not_to_be_limited(village):
    await village.want(0.05, 0.05, 0.05)
    assert village.meters[0].limit_refusal is None
    await village.want(0.05, 0.05, None)
    assert (village.cloud.tariff, village.owes) == (HOMES, False)
    assert "not to be limited" in village.meters[0].limit_refusal


async def test_a_tariff_that_could_not_be_given_back_stays_owed_and_is_tried_again(village):
    await village.want(0.05, 0.05, 0.05)
    village.cloud.statuses["PATCH"] = 503
    await village.hand_back()
    assert not all(meter.is_handed_back(Lever.LIMIT) for meter in village.meters)
    village.cloud.statuses.clear()
    await village.run(10)
    assert (village.cloud.tariff, village.owes) == (HOMES, False)


@pytest.mark.parametrize(
    "meter", [None, 3, {}, {"serial": []}, {"serial": "SM5R-01", "operating_mode": [], "current_tariff_name": []}]
)
async def test_a_strange_list_does_no_harm(village, meter):
    village.cloud.meters["SM5R-01"] = meter
    await village.want(0.05, 0.05, 0.05, after_s=8000)
    assert (good(village.meters[0])["power_kw"], village.meters[0].in_reach) == (None, False)
