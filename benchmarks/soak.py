"""A month over sockets, with one random fault after another, judged from the plant's side."""

import asyncio
import gc
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import get_args

import numpy as np
import psutil

from benchmarks.harness import Row
from controller.site.loader import load_site
from controller.units import DAY_S, HOUR_S
from sim.backtest.setting import Setting
from sim.drills.faults import DAEMON_FAULTS, DEVICE_FAULTS, SILENCES, device_groups, inject
from sim.drills.judge import Excuses, Judge
from sim.drills.scenario import NEED_SUCH_SETS, FaultKind
from sim.emulators.clock import in_lockstep
from sim.emulators.patience import QUICK_TIMEOUT_S, run_patiently
from sim.emulators.sil import Sil
from sim.emulators.wiring import on_free_ports
from sim.plant.plant import Plant

DAYS, PERIOD_S = 30, 60.0
_LEFT_OUT = ("broker-down", "grid-down", "overload", "one-start-fails", "zeros", "charge-collapses")
"""timbila has no broker, no grid and no customers to clip, and `start-fails` is the harder fault. The last two are
left to the `faults` benchmark, whose judge knows what they excuse."""
_OF_A_FACTORY = (*NEED_SUCH_SETS, *SILENCES)
_KINDS: list[FaultKind] = [kind for kind in get_args(FaultKind) if kind not in (*_LEFT_OUT, *_OF_A_FACTORY)]


def _could_carry(plant: Plant) -> bool:
    """Whether the equipment that still works could meet the load."""
    fit = [
        unit
        for unit in plant.generators
        if unit.auto
        and not (unit.broken or unit.failing_starts)
        and (unit.tank is None or unit.tank.level_l > unit.tank.spec.floor_l + unit.spec.litres_per_hour(0))
    ]
    return sum(unit.spec.rated_kw for unit in fit) >= plant.conditions.load_kw


def _resources() -> str:
    gc.collect()
    own = psutil.Process()
    sockets = len(own.net_connections("tcp"))
    return f"{own.memory_info().rss / 2**20:.0f} MB, {sockets} sockets, {len(asyncio.all_tasks())} tasks"


async def _soak() -> list[Row]:
    setting = Setting.of(on_free_ports(load_site("timbila")))
    sil, random = Sil(setting, in_lockstep(PERIOD_S, QUICK_TIMEOUT_S)), np.random.default_rng(0)
    plant, excuses, devices = sil.plant, Excuses(sil.plant, sil.rig.ports), list(device_groups(sil.rig.ports))
    judge = Judge(plant, PERIOD_S, excuses=excuses)
    rows, faults, reported, blackouts = [], 0, 0, list[str]()

    async def play(seconds: float, during: str, excused: bool = False) -> None:
        for _ in range(round(seconds / PERIOD_S)):
            was_dark = plant.dark
            await sil.play(plant.time + PERIOD_S)
            judge.look(excused)
            if plant.dark and not was_dark:
                blackouts.append(f"{during}, {'with' if _could_carry(plant) else 'without'} an engine fit to run")

    async with sil.running(own_broker=False):
        while plant.time < setting.start + DAYS * DAY_S:
            kind = _KINDS[random.integers(len(_KINDS))]
            device = devices[random.integers(len(devices))] if kind in DEVICE_FAULTS else ""
            excuses.note(kind, True, device)
            await inject(sil, kind, True, device)
            await play(random.uniform(300, HOUR_S), f"during {kind} {device}", kind in (*DEVICE_FAULTS, *DAEMON_FAULTS))
            excuses.note(kind, False, device)
            if kind != "stopped-by-hand":  # Its undoing is a person's start that nobody would ever end.
                await inject(sil, kind, False, device)
            await play(random.uniform(HOUR_S, 6 * HOUR_S), f"after {kind} {device}")
            faults += 1
            if (day := int((plant.time - setting.start) / DAY_S)) >= reported + 5:
                rows.append(Row(f"day {(reported := day)}", _resources()))
    rows.append(Row(f"limits broken in {faults} faults", "; ".join(judge.broken) or "none"))
    rows.append(Row("blackouts", "; ".join(blackouts) or "none"))
    return [*rows, Row("engine", f"{plant.ledger.totals.starts} starts, {plant.ledger.totals.fuel_l:.0f} L")]


def run(shared: Path) -> Iterator[Row]:
    logging.disable(logging.ERROR)
    yield from run_patiently(_soak())
