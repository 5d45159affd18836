"""What to ask each forecast service, and what its answer means. No I/O happens here."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta, timezone
from typing import Any, NamedTuple
from urllib.parse import quote

import numpy as np

from controller.arrays import Floats
from controller.forecast.timeline import Timeline
from controller.site.feeds import Feed
from controller.site.fields import timestamp
from controller.site.model import Site
from controller.site.sources import through_inverters
from controller.units import HOUR_S

Published = dict[str, Timeline]
"""By column."""

COLUMNS = ("load_kw", "pv_kw", "wind_kw", "hydro_kw", "price")
ALL_COLUMNS = (*COLUMNS, "export_price")
_STEP_S = 900.0
_KW_PER_KWP_AND_W_M2 = 0.8 / 1000
_ON_THE_PLANE = "global_tilted_irradiance_instant"
_M_S = {"km/h": 1 / 3.6, "m/s": 1.0, "mp/h": 0.44704, "kn": 0.514444}


class Request(NamedTuple):
    url: str
    query: dict[str, str]
    headers: dict[str, str]


class Service(NamedTuple):
    every_s: float
    """Between requests. A site's feeds from one service share it."""
    request: Callable[[Site, Feed], Request]
    parse: Callable[[Site, Any], Published]


def _ask_open_meteo(site: Site, feed: Feed) -> Request:
    query = {
        "latitude": f"{site.latitude}",
        "longitude": f"{site.longitude}",
        "minutely_15": "shortwave_radiation_instant,wind_speed_10m",
        "forecast_days": "3",
    }
    if site.pv and (plane := max(site.pv, key=lambda array: array.peak_kw)).tilt:
        query["minutely_15"] += f",{_ON_THE_PLANE}"
        query |= {"tilt": f"{plane.tilt:g}", "azimuth": f"{plane.azimuth - 180:g}"}  # It counts from south.
    host = "https://customer-api.open-meteo.com" if feed.key else "https://api.open-meteo.com"
    return Request(f"{feed.url or host}/v1/forecast", query | ({"apikey": feed.key.reveal()} if feed.key else {}), {})


def _read_open_meteo(site: Site, reply: Any) -> Published:
    """The largest array's plane stands for all. The site's own history corrects the scale."""
    rows, zone = reply["minutely_15"], timezone(timedelta(seconds=reply["utc_offset_seconds"]))
    times = np.array([datetime.fromisoformat(text).replace(tzinfo=zone).timestamp() for text in rows["time"]])
    found = {}
    if site.pv:
        peak_kw = site.rated_kw("pv")
        sun = np.array(rows.get(_ON_THE_PLANE) or rows["shortwave_radiation_instant"], dtype=float)
        found["pv_kw"] = _between(times, through_inverters(site.pv, sun * _KW_PER_KWP_AND_W_M2 * peak_kw))
    if site.wind:
        unit = _M_S[reply["minutely_15_units"]["wind_speed_10m"]]
        speed = np.array(rows["wind_speed_10m"], dtype=float) * unit
        found["wind_kw"] = _between(times, np.sum([turbine.power_kw(speed, 10) for turbine in site.wind], axis=0))
    return found


def _ask_forecast_solar(site: Site, feed: Feed) -> Request:
    """The free plan takes one plane, so the largest array stands for all. Its azimuth counts from south."""
    plane = max(site.pv, key=lambda array: array.peak_kw)
    # It takes whole degrees, and answers 404 to a path that it does not expect.
    angles = f"{round(plane.tilt)}/{round(plane.azimuth) - 180}"
    path = f"{site.latitude:.4f}/{site.longitude:.4f}/{angles}/{site.rated_kw('pv'):g}"
    key = f"/{quote(feed.key.reveal(), safe='')}" if feed.key else ""
    return Request(f"{feed.url or 'https://api.forecast.solar'}{key}/estimate/{path}", {"time": "iso8601"}, {})


def _read_forecast_solar(site: Site, reply: Any) -> Published:
    watts = reply["result"]["watts"]
    times = np.array([timestamp(datetime.fromisoformat(text), site.zone) for text in watts])
    power_kw = np.array(list(watts.values()), dtype=float) / 1000
    return {"pv_kw": _between(times, through_inverters(site.pv, power_kw))}


def _ask_solcast(site: Site, feed: Feed) -> Request:
    assert feed.key and feed.resource
    url = f"{feed.url or 'https://api.solcast.com.au'}/rooftop_sites/{quote(feed.resource, safe='')}/forecasts"
    return Request(url, {"format": "json"}, {"Authorization": f"Bearer {feed.key.reveal()}"})


def _read_solcast(site: Site, reply: Any) -> Published:
    rows = sorted(reply["forecasts"], key=lambda row: row["period_end"])
    ends = np.array([datetime.fromisoformat(row["period_end"]).astimezone(UTC).timestamp() for row in rows])
    length_s = 60.0 * int(rows[0]["period"].removeprefix("PT").removesuffix("M"))
    # Solcast models the inverters itself, so its figure is only held to what they can give together.
    most_kw = sum(array.clips_at_kw for array in site.pv) or np.inf
    power_kw = np.minimum(np.array([row["pv_estimate"] for row in rows], float), most_kw)
    return {"pv_kw": Timeline.regular(ends - length_s, length_s, power_kw)}


def read_message(site: Site, message: Any) -> Published:
    """`{"time": [...], "price": [...]}`: the starts of even steps, and any of the columns."""
    starts = np.array([timestamp(datetime.fromisoformat(text), site.zone) for text in message["time"]])
    steps = np.diff(starts)
    if not len(steps) or steps.min() <= 0:
        raise ValueError("`time` must hold two or more rising times")
    columns = {name: np.array(message[name], dtype=float) for name in ALL_COLUMNS if name in message}
    if not columns or any(values.shape != starts.shape for values in columns.values()):
        raise ValueError(f"it needs one of {', '.join(ALL_COLUMNS)}, with a value for each time")
    return {name: Timeline.regular(starts, float(steps.min()), values) for name, values in columns.items()}


def _between(times: Floats, power_kw: Floats) -> Timeline:
    """Means over quarter hours, from values at instants."""
    if not 0 < times[-1] - times[0] < 20 * 24 * HOUR_S:
        raise ValueError("its times do not make a forecast")
    starts = np.arange(times[0] // _STEP_S, times[-1] // _STEP_S) * _STEP_S
    return Timeline.regular(starts, _STEP_S, np.maximum(np.interp(starts + _STEP_S / 2, times, power_kw), 0.0))


SERVICES = {
    "open-meteo": Service(HOUR_S, _ask_open_meteo, _read_open_meteo),
    "forecast-solar": Service(HOUR_S, _ask_forecast_solar, _read_forecast_solar),  # It allows 12 an hour.
    "solcast": Service(3 * HOUR_S, _ask_solcast, _read_solcast),  # A free account has 10 a day, for all its roofs.
}
