"""Estimates whether each engine turns, whether it is on load, and how much fuel it burns."""

from collections.abc import Collection, Sequence
from functools import partial
from math import exp

from controller.components.engine.phases import SIGNALLED
from controller.components.engine.sequencer import Panel, Sequencer
from controller.data.alarm import LOAD_UNKNOWN, AlarmKey, AlarmKind
from controller.data.memory import Memory, Phase
from controller.data.snapshot import Snapshot
from controller.data.state import GeneratorState
from controller.estimate.balance import LIVE_VOLTS, Balance
from controller.site.generator import Generator
from controller.site.model import Site
from controller.units import HOUR_S
from drivers.points import Point
from drivers.sayings import say

_WITNESSES = {Point.RUNNING: 0.5, Point.FREQUENCY: 10.0, Point.SPEED: 300.0, Point.VOLTAGE: LIVE_VOLTS}
"""Signs of running, the most reliable first, each with its threshold. A starter cranks at under 300 rpm."""
_TURNS_WITHIN_S = 15.0
"""A standby set is to be on load within 10 s (NFPA 110), and most controllers wait a few more to ride out a dip."""
_BALANCE_SETTLES_S = 20.0
"""A GX receives its devices' powers a few seconds apart, so they do not balance while the load changes."""


class UnseenSupply:
    """Unmetered power that appeared after we started an engine, such as that of a generator on the DC side."""

    def __init__(self) -> None:
        self._smoothed_kw = self._before_kw = 0.0

    def estimate(self, snapshot: Snapshot, balance: Balance, engines: Sequence[Sequencer]) -> float:
        if not snapshot.reaction_s:
            return 0.0  # A backtest measures every engine.
        if None not in balance.power_kw.values():
            weight = 1 - exp(-snapshot.elapsed_s / _BALANCE_SETTLES_S)
            self._smoothed_kw += weight * (balance.unexplained_kw - self._smoothed_kw)
        if not any(engine.signal for engine in engines):
            self._before_kw = max(self._smoothed_kw, 0.0)
        is_one_engines = sum(engine.signal for engine in engines) == 1
        return self._smoothed_kw - self._before_kw if is_one_engines else 0.0


class SelfStart:
    """Whether the sets start by themselves. It protects the lights against a wait for a start that is not coming.

    Where the site file does not say, a set that runs in auto in an outage, on no order of ours, shows that they do. An
    outage in which none turns shows that they do not, even where the site file says so. Until then several sets are
    taken to, since they could not share a load without such controllers.
    """

    def __init__(self, site: Site, memory: Memory) -> None:
        self._site, self._memory = site, memory
        self._unanswered_s = 0.0

    def holds(self, snapshot: Snapshot) -> bool:
        stated, seen = self._site.sets_start_themselves, self._memory.sets_start_themselves
        if stated is False or not snapshot.reaction_s:
            return bool(stated)
        return (bool(stated) or len(self._site.generators) > 1) if seen is None else seen

    def watch(
        self, snapshot: Snapshot, engines: Sequence[Sequencer], grid_up: bool, dark: bool, doubts: Collection[AlarmKey]
    ) -> None:
        site, memory, stated = self._site, self._memory, self._site.sets_start_themselves
        if stated is False or not snapshot.reaction_s:
            return
        if stated and (grid_up or memory.sets_start_themselves is None):
            memory.sets_start_themselves = True
        is_unknown = memory.sets_start_themselves is None
        grid_is_seen_down = AlarmKind.GRID.of() not in doubts and all(e.turning is not None for e in engines)
        bus_is_dead = (dark and LOAD_UNKNOWN not in doubts) or (grid_is_seen_down and not site.batteries)
        none_answers = not any(engine.turning for engine in engines) and any(engine.ready for engine in engines)
        is_unanswered = not grid_up and (bus_is_dead or is_unknown) and none_answers
        self._unanswered_s = self._unanswered_s + snapshot.elapsed_s if is_unanswered else 0.0
        if not grid_up and any(_runs_unasked(snapshot, engine) for engine in engines):
            memory.sets_start_themselves = True
        elif self._unanswered_s > _TURNS_WITHIN_S or (is_unknown and any(engine.signal for engine in engines)):
            memory.sets_start_themselves = False


def _runs_unasked(snapshot: Snapshot, engine: Sequencer) -> bool:
    is_switched_on = _said(snapshot, engine.spec.name, Point.SWITCHED)
    return engine.theirs and bool(engine.turning) and engine.auto and not is_switched_on


def estimate_engine(
    snapshot: Snapshot,
    balance: Balance,
    engine: Sequencer,
    doubts: dict[AlarmKey, str],
    off_the_bus: bool = False,
    lack_kw: float = 0.0,
    has_stand_in: bool = True,
    unseen_kw: float = 0.0,
    starts_itself: bool = False,
) -> GeneratorState:
    """`off_the_bus` is true while a transfer switch has taken the grid. `lack_kw` is what others give for it."""
    spec, said = engine.spec, partial(_said, snapshot, engine.spec.name)
    power_kw = balance.power_kw[spec.name]
    # A two-wire start has no auto switch to read, so it counts as in auto.
    auto = snapshot.value(spec.name, Point.AUTO) if Point.AUTO in snapshot.readings[spec.name] else 1.0
    turning = None if auto is None else _witnessed(snapshot, engine, off_the_bus)
    unwitnessed = auto is not None and turning is None
    was_told_to_run_unseen = engine.signal and said(Point.CONNECTED) is None
    if auto is None:
        doubts[AlarmKind.ENGINE.of(spec.name)] = say(
            "{name} does not report, so it can be neither started nor stopped", name=spec.name
        )
    elif unwitnessed:
        turning = _by_the_balance(engine, balance)
        if turning and spec.devices:  # A meter that is powered by the engine is silent while that rests.
            doubts[AlarmKind.ENGINE_METER.of(spec.name)] = say(
                "the meter of {name} is lost, so the balance stands in for it", name=spec.name
            )
    elif not turning and was_told_to_run_unseen and _load_shows_it(snapshot, spec, balance):
        # A controller whose readings have frozen still starts its engine, and the power balance shows it.
        turning, power_kw = True, balance.unexplained_kw
    elif engine.signal and not power_kw and said(Point.CONNECTED) is False and _supplies(spec, unseen_kw):
        turning, power_kw = True, unseen_kw  # It does not come in through the inverter.
    if turning is None or unwitnessed:
        online = turning is not False and _supplies(spec, power_kw or 0.0)
    else:
        online = turning and bool(power_kw)  # One that is being driven as a motor is on the bus too.
    on_load: bool | None = said(Point.CONNECTED) or None
    load_is_seen = power_kw is not None and not off_the_bus
    if load_is_seen:
        on_load = online or bool(on_load)
    delivered = spec.name not in snapshot.undelivered
    is_the_schemes = starts_itself and bool(turning and auto) and delivered and not engine.signal
    panel = Panel(
        remote_start=said(Point.SWITCHED),
        by_rule=bool(said(Point.CALLED_BY_RULE)) or is_the_schemes,
        held_off_load=bool(said(Point.HELD_OFF_LOAD)),
        inhibited=bool(said(Point.INHIBITED)),
        on_load=on_load,
        needed=balance.dark or _supplies(spec, lack_kw),
        delivered=delivered,
        unwitnessed=unwitnessed and not balance.dark,
        last_hope=balance.dark and not has_stand_in,
        warned=bool(said(Point.WARNED)),
        in_a_scheme=starts_itself,
    )
    # The panel of an engine that is started by hand stays in manual.
    in_auto = None if auto is None else bool(auto or spec.started_by_hand)
    engine.sense(turning, in_auto, snapshot.elapsed_s, snapshot.step_s, snapshot.reaction_s, panel)
    return engine.state(online, power_kw or 0.0, _has_backstop(snapshot, spec))


def burnt_from_tanks(
    site: Site, snapshot: Snapshot, generators: tuple[GeneratorState, ...], unmetered: Collection[str] = ()
) -> dict[str, float]:
    """Litres since the last snapshot. An engine whose power is `unmetered` is taken to work flat out."""
    burnt_l = {tank.name: 0.0 for tank in site.tanks}
    for unit, now in zip(site.generators, generators, strict=True):
        if unit.tank and (now.online or now.phase in (Phase.WARMING, Phase.LOADED, Phase.COOLING)):
            power_kw = unit.rated_kw if unit.name in unmetered else now.power_kw
            burnt_l[unit.tank] += unit.litres_per_hour(power_kw) * snapshot.elapsed_s / HOUR_S
    return burnt_l


def _has_backstop(snapshot: Snapshot, spec: Generator) -> bool:
    """Whether the plant would start it by itself. Auto start may be on with no condition set, so that is no proof."""
    has_condition = _said(snapshot, spec.name, Point.STARTS_ON_BATTERY)
    is_switched_off = _said(snapshot, spec.name, Point.STARTS_ITSELF) is False
    return not is_switched_off and (spec.own_rule is not None if has_condition is None else has_condition)


def _witnessed(snapshot: Snapshot, engine: Sequencer, off_the_bus: bool) -> bool | None:
    """Whether it turns, from its power or its most reliable sign of running. None if all of those are lost.

    An engine that has no such sensor is taken to follow its start signal.
    """
    name, said = engine.spec.name, partial(_said, snapshot, engine.spec.name)
    power_kw = snapshot.value(name, Point.POWER)
    if said(Point.CONNECTED) or _supplies(engine.spec, power_kw or 0.0):
        return True
    for point, least in _WITNESSES.items():
        if (value := snapshot.value(name, point)) is not None:
            return value > least
    if said(Point.CONNECTED) is not None:
        # An inverter sees an engine only while it draws from it. Otherwise its call for the engine is the only sign.
        cooling = bool(said(Point.HELD_OFF_LOAD)) and engine.phase not in (Phase.STOPPED, Phase.STARTING)
        called = engine.phase in SIGNALLED if said(Point.CALLED) is None else said(Point.CALLED)
        return cooling or bool(off_the_bus and called)
    has_witness = not snapshot.readings[name].keys().isdisjoint({*_WITNESSES, Point.CONNECTED})
    if has_witness or not engine.spec.devices:
        return None
    if power_kw is None or off_the_bus:
        start_is_on_its_way = engine.phase is Phase.STARTING and name in snapshot.undelivered
        return engine.phase in SIGNALLED and not start_is_on_its_way
    return power_kw > 0


def _by_the_balance(engine: Sequencer, balance: Balance) -> bool:
    """Unexplained power shows that it turns. Without that, a start that was delivered is taken to be obeyed."""
    if _supplies(engine.spec, balance.power_kw[engine.spec.name] or 0.0):
        could_be_a_silent_source = None in balance.power_kw.values()
        return engine.signal or bool(engine.turning) or not could_be_a_silent_source
    if engine.phase is Phase.STARTING:
        return engine.memory.in_phase_s >= engine.spec.start_delay_s
    return engine.signal


def _load_shows_it(snapshot: Snapshot, spec: Generator, balance: Balance) -> bool:
    return snapshot.powers_are_fresh and _supplies(spec, balance.unexplained_kw)


def _said(snapshot: Snapshot, asset: str, point: Point) -> bool | None:
    value = snapshot.value(asset, point)
    return None if value is None else bool(value)


def _supplies(spec: Generator, power_kw: float) -> bool:
    return power_kw > max(spec.least_kw / 2, 0.03 * spec.rated_kw)
