"""Each customer's state, a page at a time."""

import unicodedata
from math import isfinite
from typing import Any

import numpy as np

from controller.daemon.loop import Daemon

PAGE_SIZE = 50


def customers(daemon: Daemon, search: str = "", offset: int = 0) -> dict[str, Any]:
    """Those who are cut come first, then those who are clipped, exempt or not heard."""
    cycle, tally = daemon.last, daemon.accounts.interruptions
    head = {"offset": offset, "page_size": PAGE_SIZE, "month": daemon.controller.memory.service.month}
    if cycle is None or tally is None:
        return head | {"count": len(daemon.site.meters), "matching": 0, "customers": []}
    meters, power_kw = cycle.site.meters, cycle.snapshot.meter_kw
    limit_kw = np.full(len(meters), np.inf) if daemon.dry_run else cycle.commands.meter_limit_kw
    exempt_s = {o.target: round(o.left_s) for o in daemon.controller.memory.overrides if o.kind == "exempt"}
    is_exempt = np.array([meter.name in exempt_s for meter in meters], dtype=bool)
    rank = np.select([limit_kw == 0, np.isfinite(limit_kw), is_exempt, np.isnan(power_kw)], [0, 1, 2, 3], 4)
    wanted = _plain(search.strip())
    matching = [index for index in np.argsort(rank, kind="stable").tolist() if wanted in _plain(meters[index].name)]

    def describe(index: int) -> dict[str, Any]:
        meter, limit, power = meters[index], float(limit_kw[index]), float(power_kw[index])
        return {
            "name": meter.name,
            "priority": meter.priority,
            "essential": meter.essential,
            "state": _state(limit, power),
            "limit_kw": limit if isfinite(limit) else None,
            "power_kw": power if isfinite(power) else None,
            "clipped_minutes": round(float(tally.clipped_s[index]) / 60, 1),
            "cut_minutes": round(float(tally.cut_s[index]) / 60, 1),
            "exempt_s": exempt_s.get(meter.name),
            "can_exempt": bool(cycle.site.roll.sheddable[index]) and not daemon.dry_run,
        }

    shown = map(describe, matching[offset : offset + PAGE_SIZE])
    return head | {"count": len(meters), "matching": len(matching), "customers": list(shown)}


def _state(limit_kw: float, power_kw: float) -> str:
    if isfinite(limit_kw):
        return "clipped" if limit_kw else "cut"
    return "full" if isfinite(power_kw) else "unheard"


def _plain(name: str) -> str:
    """So that "jose" finds José."""
    if name.isascii():
        return name.lower()
    return "".join(c for c in unicodedata.normalize("NFKD", name.casefold()) if not unicodedata.combining(c))
