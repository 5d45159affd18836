"""Outside forecasts, from a local server."""

import json
from contextlib import asynccontextmanager
from datetime import datetime
from types import SimpleNamespace

import numpy as np
import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer
from pytest import approx

from controller.feeds.fetcher import Fetcher
from controller.forecast.history import Slots
from controller.forecast.knowledge import Knowledge
from tests.build import HOUR, MONDAY, grid, site

PLACE = {"latitude": 52.16, "longitude": 4.47, "pv": [{"name": "pv", "peak_kw": 5, "tilt": 30.4, "azimuth": 89.9}]}
SOLCAST = {"service": "solcast", "resource": "ab/cd", "key": {"env": "FORECAST_KEY"}}
ONE_PERIOD = json.dumps(
    {"forecasts": [{"pv_estimate": 2.5, "period_end": "2027-01-04T12:30:00.0000000Z", "period": "PT30M"}]}
)


def at(text):
    return datetime.fromisoformat(text).timestamp()


@pytest.fixture
def service(tmp_path, monkeypatch):
    monkeypatch.setenv("FORECAST_KEY", "s3cret")

    @asynccontextmanager
    async def serve(feed, body, now=MONDAY, others=(), **sections):
        rig = SimpleNamespace(body=body, status=200, asked=[], now=now)

        async def answer(request):
            rig.asked.append(request)
            return web.Response(body=rig.body, status=rig.status)

        app = web.Application()
        app.router.add_get("/{tail:.*}", answer)
        async with TestServer(app, host="127.0.0.1") as server:
            made = site(forecasts=[feed | {"url": f"http://127.0.0.1:{server.port}"}, *others], **PLACE | sections)

            def restart():
                rig.known = Knowledge(Slots())
                rig.fetcher = Fetcher(made, made.forecasts[0], rig.known, tmp_path, lambda: rig.now)

            rig.restart, rig.said = restart, lambda column: rig.known.heard[made.forecasts[0].name][column]
            restart()
            await rig.fetcher.refresh()
            yield rig

    return serve


def kwh(line, start=0, end=np.inf):
    return (line.values * (line.ends - line.starts))[(line.starts >= start) & (line.ends <= end)].sum() / HOUR


async def test_a_real_forecast_solar_reply(service, shared):
    body = (shared / "files/forecast.json").read_bytes()
    async with service({"service": "forecast-solar"}, body, now=at("2024-04-26T00:00Z")) as rig:
        assert rig.asked[0].path == "/estimate/52.1600/4.4700/30/-90/5"
        # The reply states its own total for the day.
        assert kwh(rig.said("pv_kw"), end=at("2024-04-27T00:00Z")) == approx(6.660, rel=0.01)


async def test_a_real_open_meteo_reply(service, shared):
    body = (shared / "files/forecast_minutely15.json").read_bytes()
    sun = json.loads(body)["minutely_15"]["shortwave_radiation_instant"]
    wind = [{"name": "wind", "rated_kw": 10}]
    async with service({"service": "open-meteo"}, body, now=at("2025-02-23T00:00Z"), wind=wind) as rig:
        assert kwh(rig.said("pv_kw")) == approx(sum(sun) / 4 / 1000 * 5 * 0.8)
        assert rig.said("pv_kw").starts[0] == at("2025-02-24T00:00+01:00")
        # 13 km/h is 3.99 m/s at the hub.
        assert rig.said("wind_kw").values[0] == approx(10 * (3.987**3 - 27) / (1331 - 27), rel=0.01)


async def test_a_real_solcast_reply(service, shared):
    body = (shared / "files/test_response_solcast_multiday.json").read_bytes()
    async with service(SOLCAST, body, now=at("2024-12-26T00:00Z")) as rig:
        assert kwh(rig.said("pv_kw")) == approx(sum(row["pv_estimate"] for row in json.loads(body)["forecasts"]) / 2)
        assert rig.said("pv_kw").starts[0] == at("2024-12-26T17:00Z")


async def test_a_real_rate_limit_is_waited_out(service, shared):
    async with service({"service": "forecast-solar"}, b"", now=at("2024-04-26T18:00Z")) as rig:
        rig.body, rig.status = (shared / "files/ratelimit.json").read_bytes(), 429
        counts = []
        for rig.now in map(at, ["2024-04-26T19:00Z", "2024-04-27T00:48Z", "2024-04-27T00:49Z"]):
            await rig.fetcher.refresh()
            counts.append(len(rig.asked))
        assert counts == [2, 2, 3]


async def test_a_restart_keeps_the_forecast_and_the_rate_limit(service):
    async with service(SOLCAST, ONE_PERIOD) as rig:
        assert (rig.asked[0].raw_path, rig.asked[0].headers["Authorization"]) == (
            "/rooftop_sites/ab%2Fcd/forecasts?format=json",
            "Bearer s3cret",
        )
        for _ in range(24):
            rig.now += HOUR
            rig.restart()
            await rig.fetcher.refresh()
        assert (len(rig.asked), kwh(rig.said("pv_kw"))) == (9, 1.25)


async def test_two_roofs_share_solcasts_ten_requests_a_day(service):
    async with service(SOLCAST, ONE_PERIOD, others=[SOLCAST | {"resource": "ef"}]) as rig:
        for _ in range(24):
            rig.now += HOUR
            await rig.fetcher.refresh()
        assert len(rig.asked) == 5


@pytest.mark.parametrize(
    "body", ["", "<html>", "[]", '{"forecasts": []}', '{"forecasts": [{"period_end": 3}]}', " " * 2**22], ids=len
)
async def test_a_bad_reply_leaves_the_last_forecast_standing(service, body, caplog):
    async with service(SOLCAST, ONE_PERIOD) as rig:
        rig.body, rig.now = body, rig.now + 4 * HOUR
        await rig.fetcher.refresh()
        assert rig.fetcher.fault
        assert kwh(rig.said("pv_kw")) == 1.25
        assert "s3cret" not in caplog.text


async def test_prices_from_a_message_and_a_forecast_from_a_file(tmp_path):
    (tmp_path / "f.csv").write_text("time;load_kw\n2027-01-04 01:00;1,5\n2027-01-04 02:00;2,5\n")
    made = site(
        grid=grid(), forecasts=[{"service": "mqtt", "topic": "prices"}, {"service": "file", "path": tmp_path / "f.csv"}]
    )
    known = Knowledge(Slots())
    message, file = (Fetcher(made, feed, known, tmp_path, lambda: MONDAY) for feed in made.forecasts)
    message.receive("prices", b'{"time": ["2027-01-04T01:00Z", "2027-01-04T02:00Z"], "price": [-0.1, 0.4]}')
    message.receive("prices", b'{"time": ["2027-01-04T01:00Z"], "price": [9]}')
    await file.refresh()
    assert list(known.prices.values) == [-0.1, 0.4]
    assert kwh(known.heard["file f.csv"]["load_kw"]) == 4
