"""Whether each engine runs, and what it burns."""

from controller.data.memory import Phase
from controller.data.snapshot import Snapshot
from controller.data.state import GeneratorState
from controller.estimate.balance import LIVE_VOLTS, Balance
from controller.sequencer import RUNNING, SIGNALLED, Sequencer
from controller.site.generator import Generator
from controller.site.model import Site
from controller.units import HOUR_S
from drivers.points import Point


def estimate_engine(snapshot: Snapshot, balance: Balance, engine: Sequencer, doubts: dict[str, str]) -> GeneratorState:
    spec, memory = engine.spec, engine.memory
    power_kw = balance.power_kw[spec.name]
    # A two-wire start has no switch to read.
    auto = snapshot.value(spec.name, Point.AUTO) if Point.AUTO in snapshot.readings[spec.name] else 1.0
    turning = None if auto is None else _turning(snapshot, engine)
    if turning is None:
        doubts[f"engine:{spec.name}"] = f"{spec.name} does not report, so it can be neither started nor stopped"
    elif not turning and engine.signal and _supplies(spec, balance.unexplained_kw):
        # A controller frozen at rest still starts its engine, and the load shows it.
        turning, power_kw = True, balance.unexplained_kw
    engine.sense(
        turning, None if auto is None else bool(auto), snapshot.elapsed_s, snapshot.step_s, snapshot.reaction_s
    )
    online = (power_kw or 0.0) > 0 if turning else turning is None and _supplies(spec, power_kw or 0.0)
    return GeneratorState(
        running=engine.phase in RUNNING,
        online=online,
        ready=engine.ready,
        for_s=memory.for_s,
        power_kw=max(power_kw or 0.0, 0.0) * online,
        phase=engine.phase,
        failures=memory.failures,
        must_rest=memory.must_rest,
        test_due=engine.test_due,
    )


def burnt_from_tanks(site: Site, snapshot: Snapshot, generators: tuple[GeneratorState, ...]) -> dict[str, float]:
    """Litres since the last snapshot."""
    burnt_l = {tank.name: 0.0 for tank in site.tanks}
    for unit, now in zip(site.generators, generators, strict=True):
        if unit.tank and (now.online or now.phase in (Phase.WARMING, Phase.LOADED, Phase.COOLING)):
            burnt_l[unit.tank] += unit.litres_per_hour(now.power_kw) * snapshot.elapsed_s / HOUR_S
    return burnt_l


def _turning(snapshot: Snapshot, engine: Sequencer) -> bool | None:
    """From the best witness that the engine has. With none at all, its start signal has to do."""
    name, witnesses = engine.spec.name, {Point.RUNNING: 0.5, Point.FREQUENCY: 10.0, Point.VOLTAGE: LIVE_VOLTS}
    for point, least in witnesses.items():
        if (value := snapshot.value(name, point)) is not None:
            return value > least
    return (
        engine.phase in SIGNALLED
        if engine.spec.devices and witnesses.keys().isdisjoint(snapshot.readings[name])
        else None
    )


def _supplies(spec: Generator, power_kw: float) -> bool:
    return power_kw > max(spec.least_kw / 2, 0.03 * spec.rated_kw)
