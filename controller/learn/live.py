"""What a cycle shows of the plant, leaving out each reading that is in doubt."""

from collections.abc import Sequence

from controller.data.memory import ChargeState, LevelState, Memory, Phase
from controller.data.snapshot import Snapshot
from controller.data.state import State
from controller.learn.learner import Sighting
from controller.site.model import Site
from drivers.points import Point

_DOUBTED_CHARGE = frozenset({ChargeState.STUCK, ChargeState.RISEN, ChargeState.CUT_OUT})
"""A fall is not among them: a battery that is smaller than its nameplate falls faster than is believed."""
_DOUBTED_LEVEL = frozenset({LevelState.STUCK, LevelState.SHORTED})
_TURNING = frozenset({Phase.WARMING, Phase.LOADED, Phase.COOLING})


def sighting(site: Site, snapshot: Snapshot, state: State, memory: Memory, read_l: Sequence[float | None]) -> Sighting:
    """`read_l` is each tank's own reading."""
    all_known = None not in state.power_kw.values()
    running = [float(now.online or (now.phase in _TURNING and now.turning is not False)) for now in state.generators]
    return Sighting(
        seconds=snapshot.elapsed_s,
        battery_kw=[
            state.power_kw[b.name] if all_known else snapshot.value(b.name, Point.POWER) for b in site.batteries
        ],
        soc=[
            None if memory.charges[b.name].state in _DOUBTED_CHARGE else snapshot.value(b.name, Point.SOC)
            for b in site.batteries
        ],
        running=running,
        generator_kw=[state.power_kw[u.name] if on else 0.0 for u, on in zip(site.generators, running, strict=True)],
        level_l=[
            None if memory.tanks[tank.name].state in _DOUBTED_LEVEL else litres
            for tank, litres in zip(site.tanks, read_l, strict=True)
        ],
        lost_kw=_lost_kw(site, snapshot, state) if site.loads and all_known else None,
        renewable_kw=sum(max(state.power_kw[source.name] or 0.0, 0.0) for source in site.sources),
    )


def _lost_kw(site: Site, snapshot: Snapshot, state: State) -> float | None:
    """Only where every power has a meter. One that is worked out from the others leaves nothing over."""
    supplies = [snapshot.value(name, Point.POWER) for name in state.power_kw]
    loads = [snapshot.value(load.name, Point.POWER) for load in (*site.loads, *site.deferrables)]
    # A resting engine's meter may be silent, since the engine powers it.
    inferred = any(kw is None and state.power_kw[name] for name, kw in zip(state.power_kw, supplies, strict=True))
    if inferred or None in loads or state.dark:
        return None
    return sum(filter(None, supplies)) - sum(filter(None, loads))
