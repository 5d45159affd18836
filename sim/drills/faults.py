"""Does each kind of fault to a running plant, and undoes it."""

import signal
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from math import inf
from typing import cast, get_args

from controller.site.sources import SOURCE_KINDS
from controller.units import DAY_S
from drivers.points import Lever
from sim.drills.scenario import FaultKind
from sim.drills.weather import Spells, Weather
from sim.emulators.port import DeviceFault, LinkFault, Port
from sim.emulators.rig import Rig
from sim.emulators.sil import Sil
from sim.emulators.victron import Gx
from sim.plant.generator import SimGenerator
from sim.plant.plant import Plant
from sim.plant.switchboard import RISE_PER_S

DEVICE_FAULTS = get_args(DeviceFault)
LINK_FAULTS = (*DEVICE_FAULTS, "zeros")
DAEMON_FAULTS = ("daemon-down", "daemon-stopped", "daemon-killed")
SILENCES: dict[FaultKind, tuple[str, ...]] = {
    "inverters-unreachable": tuple(SOURCE_KINDS),
    "grid-meter-silent": ("grid",),
}
"""Each silences every device of these roles."""
_IN_THE_WEATHER: dict[FaultKind, Callable[[Weather], Spells]] = {
    "cloud-edges": lambda weather: weather.clouds,
    "motor-starts": lambda weather: weather.motor,
    "load-drops": lambda weather: weather.stoppages,
}
_LATE_S, _QUICK_RISE_PER_S = 2.0, 1.0
_MISREAD_BY, _COLLAPSES_TO = 0.3, 0.01
_POWER_OFFSET = 0.01
_AGED_FILL = 0.15


def device_groups(sil_ports: list[Port]) -> dict[str, list[Port]]:
    """One device of each kind, by name. Customers' meters fail together, as a mesh network does."""
    groups: dict[str, list[Port]] = {}
    for port in sil_ports:
        name = "customers" if port.asset.role == "customer" else port.asset.name
        groups.setdefault(name if len(port.asset.devices) == 1 else f"{name}/{port.connection.profile}", []).append(
            port
        )
    return groups


async def inject(sil: Sil, kind: FaultKind, active: bool, device: str = "") -> None:
    plant = sil.plant
    plant.note(device or "drill", f"{kind} {'begins' if active else 'ends'}")
    if kind in LINK_FAULTS:
        for port in device_groups(sil.rig.ports)[device]:
            port.fault = cast(LinkFault, kind) if active else None
    elif kind in SILENCES:
        _silence(sil.rig, SILENCES[kind], active)
    elif kind in _IN_THE_WEATHER:
        _change_weather(plant, kind, active)
    elif kind == "broker-down":
        await (sil.rig.stop_broker() if active else _restart_broker(sil))
    elif kind in DAEMON_FAULTS:
        await (_end_daemon(sil, kind) if active else sil.start_daemon())
    elif kind == "reload":
        if active and sil.daemon_runs:
            sil.daemon.reload(sil.setting.site.replace())
    elif kind in ("planner-hung", "planner-killed"):
        await _strike_planner(sil, hangs=active and kind == "planner-hung")
    elif kind in _IN_A_STARTER:
        _IN_A_STARTER[kind](sil.rig, active)
    elif kind.startswith("clock"):
        errors_s = {"clock-forward": DAY_S, "clock-back": -DAY_S, "clock-unset": -plant.time}
        sil.rig.clock.error_s = errors_s[kind] if active else 0.0
    else:
        do_to_plant(plant, kind, active, device)


def do_to_plant(plant: Plant, kind: FaultKind, active: bool, device: str = "") -> None:
    """Faults of the gateway and its links leave the plant as it is."""
    if kind in IN_AN_ENGINE:
        for unit in [unit for unit in plant.generators if unit.spec.name == device] or plant.generators:
            IN_AN_ENGINE[kind](unit, active)
    elif kind in _IN_THE_PLANT:
        _IN_THE_PLANT[kind](plant, active)


def _silence(rig: Rig, roles: tuple[str, ...], active: bool) -> None:
    for port in rig.ports:
        if port.asset.role in roles:
            port.fault = "silent" if active else None


def _change_weather(plant: Plant, kind: FaultKind, active: bool) -> None:
    """The weather keeps its past, so a plant that lives the drill again needs no telling."""
    weather = plant.world.flicker
    assert isinstance(weather, Weather)
    _IN_THE_WEATHER[kind](weather).switch(active, plant.time)


async def _restart_broker(sil: Sil) -> None:
    await sil.rig.start_broker()
    await sil.wait_for_links()


async def _strike_planner(sil: Sil, hangs: bool) -> None:
    if child := await sil.daemon.solver.planner():
        with suppress(ProcessLookupError):
            child.send_signal(signal.SIGSTOP if hangs else signal.SIGKILL)
        if not hangs:
            await child.wait()


async def _end_daemon(sil: Sil, kind: FaultKind) -> None:
    await (sil.kill_daemon() if kind == "daemon-killed" else sil.stop_daemon(hand_back=kind == "daemon-stopped"))


def _starting_gxs(rig: Rig) -> list[Gx]:
    return [inverter for inverter in rig.inverters if isinstance(inverter, Gx) and inverter.engine]


def _starter_restarts(rig: Rig, active: bool) -> None:
    """What holds each engine's start is away, and forgets it. Of a GX, that is only its start/stop service."""
    for gx in _starting_gxs(rig):
        gx.start_stop_is_away = active
    for port in rig.ports:
        if Lever.RUN in port.profile.levers:
            if active:
                port.command(Lever.RUN, 0.0, "its restart")
            if not any(port in gx.ports for gx in _starting_gxs(rig)):
                port.fault = "silent" if active else None


def _genset_warning(rig: Rig, active: bool) -> None:
    for gx in _starting_gxs(rig):
        gx.warn(active)


def _gx_rejects_start(rig: Rig, active: bool) -> None:
    for gx in _starting_gxs(rig):
        gx.stops_on_tank = active


def _tank_nearly_empty(plant: Plant, active: bool) -> None:
    """Ten minutes of fuel above the minimum."""
    unit = plant.generators[0]
    assert unit.tank is not None
    spec = unit.tank.spec
    few_l = spec.floor_l + unit.burns_l_per_hour(plant.conditions.load_kw) / 6
    unit.tank.level_l = few_l if active else spec.full_l


def _fuel_loss(plant: Plant, active: bool) -> None:
    for tank in plant.tanks.values():
        tank.add((-0.3 if active else 0.3) * tank.spec.full_l)


def _fuel_stuck(plant: Plant, active: bool) -> None:
    for tank in plant.tanks.values():
        tank.stuck_at_l = tank.level_l if active else None


def _engine_trips(unit: SimGenerator, active: bool) -> None:
    unit.broken = active and unit.running


def _run_at_panel(unit: SimGenerator, active: bool) -> None:
    unit.run_at_panel, unit.auto = active, not active


def _charge_stuck(plant: Plant, active: bool) -> None:
    for battery in plant.batteries:
        battery.stuck_at_soc = battery.shown_soc if active else None


def _charge_collapses(plant: Plant, active: bool) -> None:
    """A weak cell gives way, and the BMS rightly says so."""
    for battery in plant.batteries if active else ():
        battery.soc = min(battery.soc, battery.spec.soc_min + _COLLAPSES_TO)


def _battery_aged(plant: Plant, active: bool) -> None:
    """It has lost so much capacity that it is nearly empty, while its monitor counts on against the nameplate."""
    for battery in plant.batteries:
        dead_soc = (battery.soc - _AGED_FILL) / (1 - _AGED_FILL)
        battery.dead_soc = min(max(dead_soc, 0.0), 1 - _AGED_FILL) if active else 0.0


def _power_offset(plant: Plant, active: bool) -> None:
    for battery in plant.batteries:
        battery.power_error_kw = _POWER_OFFSET * battery.spec.rating_kw if active else 0.0


def _overload(plant: Plant, active: bool) -> None:
    """Over all present supply, by a tenth of the part that can be pushed beyond its rating."""
    engines_kw = sum(unit.spec.rated_kw for unit in plant.generators if unit.on_bus)
    most_kw = min(engines_kw, sum(b.input_limit_kw for b in plant.batteries) or inf) + sum(
        b.range_kw(60)[1] for b in plant.batteries
    )
    most_kw += plant.site.grid.import_kw if plant.site.grid and plant.conditions.grid_up else 0.0
    most_kw = 1.1 * most_kw + sum(plant.conditions.available_kw) - sum(load.power_kw for load in plant.deferrables)
    plant.world.load_factor = max(most_kw / max(plant.conditions.load_kw, 1e-3), 1.0) if active else 1.0


def _by_hand(start: bool, plant: Plant, active: bool) -> None:
    """At the same remote start that the controller works. When the fault ends, the person undoes it."""
    plant.command(plant.generators[0].spec.name, Lever.RUN, float(start == active), "a person")


def _bright_sun(plant: Plant, active: bool) -> None:
    plant.world.sun_kw = 1.5 * plant.conditions.load_kw if active else None


def _late_readings(plant: Plant, active: bool) -> None:
    """The hardest inverters to steer: they report late, rise at once, and never say that they are limited."""
    for inverter in plant.board.inverters if plant.board else ():
        inverter.late_s = _LATE_S if active else 0.0
        inverter.rise_per_s = _QUICK_RISE_PER_S if active else RISE_PER_S
        inverter.says_throttled = not active


def _setting(units: Callable[[Plant], object], name: str, on: object, off: object) -> Callable[[Plant, bool], None]:
    def apply(plant: Plant, active: bool) -> None:
        for unit in cast(list[object], units(plant)):
            setattr(unit, name, on if active else off)

    return apply


def _of_engine(name: str, on: object, off: object) -> Callable[[SimGenerator, bool], None]:
    return lambda unit, active: setattr(unit, name, on if active else off)


IN_AN_ENGINE: dict[FaultKind, Callable[[SimGenerator, bool], None]] = {
    "start-fails": _of_engine("failing_starts", inf, 0),
    "one-start-fails": _of_engine("failing_starts", 1, 0),
    "engine-not-in-auto": _of_engine("auto", False, True),
    "breaker-open": _of_engine("breaker_open", True, False),
    "engine-trips": _engine_trips,
    "run-at-panel": _run_at_panel,
}
_IN_A_STARTER: dict[FaultKind, Callable[[Rig, bool], None]] = {
    "starter-restarts": _starter_restarts,
    "genset-warning": _genset_warning,
    "gx-rejects-start": _gx_rejects_start,
}
_IN_THE_PLANT: dict[FaultKind, Callable[[Plant, bool], None]] = {
    "fuel-reads-empty": _setting(lambda plant: list(plant.tanks.values()), "reads_empty", True, False),
    "fuel-sloshes": _setting(lambda plant: list(plant.tanks.values()), "sloshes", True, False),
    "fuel-stuck": _fuel_stuck,
    "charge-reads-empty": _setting(lambda plant: plant.batteries, "stuck_at_soc", 0.0, None),
    "charge-stuck": _charge_stuck,
    "charge-collapses": _charge_collapses,
    "battery-aged": _battery_aged,
    "power-offset": _power_offset,
    "no-bms": _setting(lambda plant: plant.batteries, "has_bms", False, True),
    "monitor-lost": _setting(lambda plant: plant.batteries, "is_monitored", False, True),
    "fuel-sensor-fault": _setting(lambda plant: list(plant.tanks.values()), "sensor_works", False, True),
    "charge-forbidden": _setting(lambda plant: plant.batteries, "may_charge", False, True),
    "charge-misread": _setting(lambda plant: plant.batteries, "soc_error", _MISREAD_BY, 0.0),
    "grid-down": _setting(lambda plant: [plant], "grid_failed", True, False),
    "tank-nearly-empty": _tank_nearly_empty,
    "fuel-loss": _fuel_loss,
    "overload": _overload,
    "started-by-hand": partial(_by_hand, True),
    "stopped-by-hand": partial(_by_hand, False),
    "bright-sun": _bright_sun,
    "brownout": _setting(lambda plant: [plant.board.switch] if plant.board else [], "sags", True, False),
    "late-readings": _late_readings,
}
