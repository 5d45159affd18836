"""The daemon's state as plain data, for the API, the page, MQTT and the metrics."""

import time
import unicodedata
from datetime import UTC, datetime
from math import isfinite
from typing import Any, Literal

import numpy as np

from controller.books.periods import as_document
from controller.books.spans import Span
from controller.components.battery import Battery
from controller.components.engine.unit import Engine
from controller.cycle.controller import Controller
from controller.daemon.causes import is_heard
from controller.daemon.loop import Daemon
from controller.daemon.record import Cycle
from controller.daemon.shadow import stored_ahead
from controller.data.alarm import SEVERITIES, AlarmKind, Severity, worst
from controller.data.decision import Mode
from controller.data.memory import Memory, SavingMemory
from controller.learn.figures import side_by_side
from controller.site.model import Site
from controller.store.database import Sample
from controller.units import DAY_S
from drivers.device import Device
from drivers.points import Point
from drivers.sayings import say

_LATE_S = 5.0
_CUSTOMERS_NAMED = 50

_PAGE_SIZE = 50


def iso(at: float) -> str:
    return datetime.fromtimestamp(at, UTC).isoformat(timespec="seconds")


def healthy(daemon: Daemon) -> bool:
    """The cycle is turning. Dead devices do not count: restarting the daemon would not mend them."""
    return daemon.last is not None and time.monotonic() - daemon.last.ended_at < _LATE_S


def status(daemon: Daemon) -> dict[str, Any]:
    cycle, memory = daemon.last, daemon.controller.memory
    head = {"site": daemon.site.name, "strategy": daemon.site.control.strategy_label, "dry_run": daemon.dry_run}
    head["language"] = daemon.site.language
    if cycle is None:
        reason = say("waiting for the first readings")
        return head | {"cycle": 0, "mode": "starting", "reason": reason, "requests": []}
    site, state, commands, plan = cycle.site, cycle.state, cycle.commands, daemon.controller.lookahead.plan
    today = Span.around("day", site.local(state.time).date(), site.zone)
    return head | {
        "cycle": cycle.count,
        "time": iso(state.time),
        "date": today.first.isoformat(),
        "timezone": site.timezone,
        "currency": site.currency,
        "mode": commands.mode,
        "mode_reason": commands.mode_reason,
        "reason": commands.reason,
        "condition": _condition(daemon, cycle),
        "actions_enabled": site.control.token is not None,
        "power_kw": cycle.power_kw(),
        "soc": cycle.soc(),
        "batteries": [_battery(daemon, cycle, battery) for battery in cycle.plant.batteries],
        "battery_mode": commands.restraints.mode,
        "generators": [_generator(daemon, cycle, engine) for engine in cycle.plant.engines],
        "tanks": _tanks(cycle),
        "customers": _customers(cycle),
        "devices": [_device(device) for device in daemon.field.devices],
        "alarms": _alarms(memory),
        "requests": [{"generator": r.generator, "action": r.action, "reason": r.reason} for r in commands.requests],
        "overrides": [
            {**vars(o), "id": o.id, "period": o.period and [iso(at) for at in o.period], "left_s": round(o.left_s)}
            for o in memory.overrides
        ],
        "totals": {
            ours: memory.counters.get(kept, 0.0)
            for ours, kept in (
                ("cost", "cost"),
                ("fuel_l", "used_l"),
                ("rule_cost", "rule_cost"),
                ("rule_fuel_l", "rule_l"),
            )
        },
        "today": as_document(daemon.recorder.books.within(today)),
        "energy_kwh": {
            key.partition(":")[2]: kwh for key, kwh in memory.counters.items() if key.startswith("energy_kwh:")
        },
        **{key: memory.counters.get(key, 0.0) for key in ("supplied_hours", "dark_hours")},
        "saving": _saving(site, memory.saving),
        "cluster": _cluster(daemon, cycle) if site.ties else None,
        "stored_ahead_kwh": daemon.accounts.stored_ahead_kwh,
        "plan": plan and {"made_at": iso(plan.made_at), "status": plan.status, "note": plan.note},
        "bill": _bill(cycle),
        "learnt": _learnt(daemon.controller),
    }


def _condition(daemon: Daemon, cycle: Cycle) -> Severity | Literal["ok"]:
    """The worst of all that is amiss, whether or not it has raised an alarm."""
    commands, amiss = cycle.commands, [alarm.severity for alarm in daemon.controller.memory.alarms.values()]
    if cycle.state.dark or commands.mode is Mode.SAFE:
        amiss.append("critical")
    if commands.mode in (Mode.DEGRADED, Mode.BLACK_START) or np.isfinite(commands.meter_limit_kw).any():
        amiss.append("warning")
    if commands.requests:
        amiss.append("warning")
    return worst(amiss) if amiss else "ok"


def _alarms(memory: Memory) -> list[dict[str, Any]]:
    worst_first = sorted(memory.alarms.items(), key=lambda pair: -SEVERITIES.index(pair[1].severity))
    return [
        {"key": key, **vars(alarm), "since": iso(alarm.since), "effects": list(alarm.effects.values())}
        for key, alarm in worst_first
    ]


def _saving(site: Site, saving: SavingMemory) -> dict[str, Any] | None:
    if not saving.since:
        return None
    stored = stored_ahead(site, saving)
    return {
        "since": iso(saving.since),
        **{key: getattr(saving, key) for key in ("against", "fuel_l", "cost", "baseline_fuel_l", "baseline_cost")},
        "stored_kwh": stored.kwh,
        "stored_l": stored.fuel_l,
        "stored_cost": stored.cost,
        "saved_l": saving.baseline_fuel_l - saving.fuel_l + stored.fuel_l,
        "saved_cost": saving.baseline_cost - saving.cost + stored.cost,
    }


def _learnt(controller: Controller) -> list[dict[str, Any]]:
    return [figure._asdict() for figure in side_by_side(controller.as_written, controller.as_learnt, controller.fits)]


def _bill(cycle: Cycle) -> dict[str, Any] | None:
    """The billing month so far, where the tariff counts it as a whole."""
    grid, month = cycle.site.grid, cycle.state.bill
    if not (grid and (grid.charges or grid.has_blocks)):
        return None
    peaks = zip(grid.charges.items(), month.peaks_kw, strict=False)
    return {
        "import_kwh": month.import_kwh,
        "peaks": [{"name": name or "any time", "peak_kw": kw, "cost": charge.cost(kw)} for (name, charge), kw in peaks],
    }


def _battery(daemon: Daemon, cycle: Cycle, battery: Battery) -> dict[str, Any]:
    now, memory = battery.now(cycle.state), daemon.controller.memory.charges[battery.name]
    doubts = AlarmKind.CHARGE.of(battery.name), AlarmKind.LOW_VOLTAGE.of(battery.name)
    return {
        "name": battery.name,
        "soc": now.soc if now.known else None,
        "counted": any(doubt in cycle.state.doubts for doubt in doubts),
        "voltage_v": cycle.snapshot.value(battery.name, Point.DC_VOLTAGE),
        "temperature_c": cycle.snapshot.value(battery.name, Point.TEMPERATURE),
        "days_since_full": memory.not_full_s / DAY_S if memory.was_seen_full else None,
        "days_not_full": memory.not_full_s / DAY_S,
        "soc_min": battery.spec.soc_min,
        "soc_max": battery.spec.soc_max,
        "setpoint_kw": cycle.commands.battery_kw[battery.index],
        "hindrance": daemon.controller.hindrance(battery.name),
    }


def _generator(daemon: Daemon, cycle: Cycle, engine: Engine) -> dict[str, Any]:
    name, now = engine.name, engine.now(cycle.state)
    memory, hindrance = daemon.controller.memory.engines[name], daemon.controller.hindrance(name)
    is_heard = engine.is_heard(cycle.state)
    asked = {override.kind for override in daemon.controller.memory.overrides if override.target == name}
    is_obeyed = not daemon.dry_run and now.ready and engine.spec.can_be_started
    runs_or_is_asked_to = now.running or "start" in asked
    return {
        "name": name,
        "heard": is_heard,
        "state": say(memory.phase.value) if is_heard else say("not heard"),
        "hindrance": hindrance,
        "started_by_hand": engine.attendant is not None,
        "can_start": is_obeyed and not hindrance and not runs_or_is_asked_to,
        "can_stop": is_obeyed and now.running and "stop" not in asked,
        "delivered": now.delivered,
        "turning": now.turning,
        "phase": memory.phase,
        "commanded": engine.index in cycle.commands.running,
        "online": now.online,
        "ready": now.ready,
        "power_kw": now.power_kw,
        "run_by": memory.run_by if now.running else None,
        "starts": memory.starts,
        "run_hours": memory.run_s / 3600,
    }


def _cluster(daemon: Daemon, cycle: Cycle) -> dict[str, Any]:
    ends = zip(cycle.site.ties, cycle.state.tie_kw, cycle.commands.tie_kw, strict=True)
    return {
        "following": daemon.controller.member.order is not None,
        "lines": [
            {
                "neighbour": tie.neighbour,
                "page_url": daemon.neighbour_pages.get(tie.neighbour, tie.page_url),
                "power_kw": kw,
                "setpoint_kw": asked_kw,
            }
            for tie, kw, asked_kw in ends
        ],
    } | {key: daemon.controller.memory.counters.get(key, 0.0) for key in ("sent_kwh", "received_kwh")}


def _tanks(cycle: Cycle) -> list[dict[str, Any]]:
    site, state = cycle.site, cycle.state
    return [
        {
            "name": tank.name,
            "level_l": state.fuel_l[tank.name],
            "counted": AlarmKind.FUEL.of(tank.name) in state.doubts,
            "capacity_l": tank.full_l,
            "days_left": days if isfinite(days := state.fuel_days[tank.name]) else None,
            "next_delivery": (due := tank.next_delivery(state.time, site.zone)) and iso(due),
        }
        for tank in site.tanks
    ]


def _customers(cycle: Cycle) -> dict[str, Any]:
    limit_kw = cycle.commands.meter_limit_kw
    limited = np.flatnonzero(np.isfinite(limit_kw))
    worst = limited[np.argsort(limit_kw[limited], kind="stable")[:_CUSTOMERS_NAMED]]
    return {
        "count": len(limit_kw),
        "clipped": int((limit_kw[limited] > 0).sum()),
        "cut": int((limit_kw == 0).sum()),
        "unheard": int(np.isnan(cycle.snapshot.meter_kw).sum()),
        "withheld_kw": cycle.commands.withheld_kw,
        "limited": [{"name": cycle.site.meters[index].name, "limit_kw": float(limit_kw[index])} for index in worst],
    }


def _device(device: Device) -> dict[str, Any]:
    readings = device.readings()
    age_s = min((reading.age_s for reading in readings.values()), default=np.inf)
    return {
        "name": device.name,
        "heard": is_heard(device),
        "fault": device.fault,
        "errors": device.errors,
        "age_s": age_s if isfinite(age_s) else None,
        "energy_kwh": device.counter.booked_kwh,
        "borrowed": {place: loan.original for place, loan in device.account.loans.items()},
        "readings": {point: reading.good for point, reading in readings.items()},
        "levers": {
            lever: {
                "requested": s.requested,
                "acknowledged": s.acknowledged,
                "observed": s.observed,
                "problem": s.problem,
            }
            for lever, s in device.levers.items()
        },
    }


def history(daemon: Daemon) -> dict[str, Any]:
    """The last day in means over ten minutes, and the latest events."""
    now = daemon.clock.now()
    rows = np.array([sample for sample in daemon.recorder.day if now - 86400 <= sample.time <= now], dtype=float)
    points = []
    for start in np.unique(rows[:, 0] // 600) if len(rows) else ():
        own = rows[rows[:, 0] // 600 == start, 2:]
        known = (own == own).sum(axis=0)
        means = [
            round(total / n, 3) if n else None
            for total, n in zip(np.nansum(own, axis=0).tolist(), known.tolist(), strict=True)
        ]
        points.append({"time": iso(600 * start), **dict(zip(Sample._fields[2:], means, strict=True))})
    events = [event._asdict() | {"time": iso(event.time)} for event in daemon.journal.recent]
    return {"samples": points, "events": events}


def customers(daemon: Daemon, search: str = "", offset: int = 0) -> dict[str, Any]:
    """A page of customers. Those who are cut come first, then those who are clipped, exempt or not heard."""
    cycle, tally = daemon.last, daemon.accounts.interruptions
    head = {"offset": offset, "page_size": _PAGE_SIZE, "month": daemon.controller.memory.service.month}
    if cycle is None or tally is None:
        return head | {"count": len(daemon.site.meters), "matching": 0, "customers": []}
    meters, power_kw = cycle.site.meters, cycle.snapshot.meter_kw
    limit_kw = np.full(len(meters), np.inf) if daemon.dry_run else cycle.commands.meter_limit_kw
    exempt_s = {o.target: round(o.left_s) for o in daemon.controller.memory.overrides if o.kind == "exempt"}
    is_exempt = np.array([meter.name in exempt_s for meter in meters], dtype=bool)
    rank = np.select([limit_kw == 0, np.isfinite(limit_kw), is_exempt, np.isnan(power_kw)], [0, 1, 2, 3], 4)
    wanted = _for_search(search.strip())
    matching = [
        index for index in np.argsort(rank, kind="stable").tolist() if wanted in _for_search(meters[index].name)
    ]

    def describe(index: int) -> dict[str, Any]:
        meter, limit, power = meters[index], float(limit_kw[index]), float(power_kw[index])
        return {
            "name": meter.name,
            "priority": meter.priority,
            "essential": meter.essential,
            "state": _customer_state(limit, power),
            "limit_kw": limit if isfinite(limit) else None,
            "power_kw": power if isfinite(power) else None,
            "clipped_minutes": round(float(tally.clipped_s[index]) / 60, 1),
            "cut_minutes": round(float(tally.cut_s[index]) / 60, 1),
            "exempt_s": exempt_s.get(meter.name),
            "can_exempt": bool(cycle.site.roll.sheddable[index]) and not daemon.dry_run,
        }

    shown = map(describe, matching[offset : offset + _PAGE_SIZE])
    return head | {"count": len(meters), "matching": len(matching), "customers": list(shown)}


def _customer_state(limit_kw: float, power_kw: float) -> str:
    if isfinite(limit_kw):
        return "clipped" if limit_kw else "cut"
    return "full" if isfinite(power_kw) else "unheard"


def _for_search(name: str) -> str:
    """So that "jose" finds José."""
    if name.isascii():
        return name.lower()
    return "".join(c for c in unicodedata.normalize("NFKD", name.casefold()) if not unicodedata.combining(c))
