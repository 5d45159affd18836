"""Watches a version that has just been started, and says why it has failed if it has."""

import json
import time
from collections.abc import Callable
from contextlib import closing
from http.client import HTTPConnection, HTTPException
from typing import Any

from places import Places
from service import Service

_STARTS_IN_S = 30
"""At the least. A trial that is longer allows as long again."""
_LOOKS_EVERY_S = 0.5


def starts(service: Service, trial_s: int) -> str | None:
    """None once it is cycling."""
    restarts, allowed_s = service.restarts(), max(trial_s, _STARTS_IN_S)
    deadline = time.monotonic() + allowed_s
    while service.process() is None:
        if service.restarts() > restarts:
            return "it crashed as it started"
        if time.monotonic() > deadline:
            return f"it did not begin to cycle within {allowed_s} s"
        time.sleep(_LOOKS_EVERY_S)
    return None


def runs_well(
    places: Places, service: Service, trial_s: int, heard: bool, each_look: Callable[[], object]
) -> str | None:
    """None if it has passed. If the version before it `heard` any device, so must this one."""
    if failure := starts(service, trial_s):
        return failure
    process, end = service.process(), time.monotonic() + trial_s
    has_yet_to_hear = heard
    while time.monotonic() < end:
        each_look()
        has_yet_to_hear = has_yet_to_hear and not hears_a_device(places)
        time.sleep(_LOOKS_EVERY_S)
        if service.process() != process:
            return "it crashed, or its cycle stopped"
    status = _status(places)
    if status is None or _get(places, "/healthz") is None:
        return "it does not answer over HTTP that it is healthy"
    if any(alarm["key"] in ("store", "store-corrupt") for alarm in status.get("alarms", ())):
        return "it cannot use the store"
    return "it hears none of the devices" if has_yet_to_hear and not hears_a_device(places) else None


def hears_a_device(places: Places) -> bool:
    devices = (_status(places) or {}).get("devices", ())
    return any(not device["fault"] and device["age_s"] is not None for device in devices)


def _status(places: Places) -> dict[str, Any] | None:
    try:
        return dict(json.loads(_get(places, "/api/v1/status") or ""))
    except (ValueError, TypeError):
        return None


def _get(places: Places, path: str) -> bytes | None:
    """The daemon leaves its address in its state folder."""
    try:
        with closing(HTTPConnection((places.state / "http-address").read_text().strip(), timeout=10)) as client:
            client.request("GET", path)
            reply = client.getresponse()
            return reply.read() if reply.status == 200 else None
    except (OSError, HTTPException, ValueError):
        return None
