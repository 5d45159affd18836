"""The daemon's state as plain data, for `/api/v1/status` and every other view."""

import time
from datetime import UTC, datetime
from typing import Any

import numpy as np

from controller.daemon.loop import Cycle, Daemon
from controller.site.model import Site
from drivers.points import Point

_LATE_S = 5.0


def iso(at: float) -> str:
    return datetime.fromtimestamp(at, UTC).isoformat(timespec="seconds")


def healthy(daemon: Daemon) -> bool:
    """The cycle is turning. Dead devices do not count: restarting the daemon would not mend them."""
    return daemon.last is not None and time.monotonic() - daemon.last.ended_at < _LATE_S


def status(daemon: Daemon) -> dict[str, Any]:
    site, cycle = daemon.site, daemon.last
    head = {"site": site.name, "strategy": daemon.strategy, "dry_run": daemon.dry_run}
    if cycle is None:
        return head | {"cycle": 0, "mode": "starting", "reason": "waiting for the first readings"}
    state, plan = cycle.state, daemon.controller.lookahead.plan
    limit_kw = cycle.commands.meter_limit_kw
    return head | {
        "cycle": cycle.count,
        "time": iso(state.time),
        "mode": "degraded" if state.doubts else "grid-tied" if state.grid_up else "islanded",
        "reason": cycle.commands.reason,
        "power_kw": _powers(site, cycle),
        "batteries": [
            {"name": b.name, "soc": cycle.snapshot.value(b.name, Point.SOC), "setpoint_kw": kw}
            for b, kw in zip(site.batteries, cycle.commands.battery_kw, strict=True)
        ],
        "generators": [
            {"name": unit.name, "commanded": index in cycle.commands.running, "online": now.online, "ready": now.ready}
            for index, (unit, now) in enumerate(zip(site.generators, state.generators, strict=True))
        ],
        "tanks": [{"name": name, "level_l": litres} for name, litres in state.fuel_l.items()],
        "customers": {
            "count": len(limit_kw),
            "clipped": int((np.isfinite(limit_kw) & (limit_kw > 0)).sum()),
            "cut": int((limit_kw == 0).sum()),
            "unheard": int(np.isnan(cycle.snapshot.meter_kw).sum()),
        },
        "faults": {device.name: device.fault for device in daemon.devices if device.fault},
        "plan": plan and {"made_at": iso(plan.made_at), "status": plan.status},
    }


def _powers(site: Site, cycle: Cycle) -> dict[str, float | None]:
    """As measured, for each kind of asset that the site has. None if any one of that kind is unknown."""
    kinds = {
        "load": site.loads,
        "pv": site.pv,
        "wind": site.wind,
        "hydro": site.hydro,
        "battery": site.batteries,
        "generator": site.generators,
        "grid": [site.grid] if site.grid else [],
    }
    powers = {kind: cycle.snapshot.total_kw(assets) for kind, assets in kinds.items() if assets}
    return powers if site.loads else {"load": cycle.state.load_kw} | powers
