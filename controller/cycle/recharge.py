"""Has an engine that runs anyway put charge back into a bank whose voltage has sagged, whatever the strategy.

The guard's limits start that engine and keep it on. Load following would have it carry the load and no more.
"""

from dataclasses import replace

from controller.components.microgrid import Microgrid
from controller.data.decision import Decision
from controller.data.limits import Limits
from controller.data.state import State
from controller.site.model import Site
from drivers.sayings import all_of, say


def with_recharge(site: Site, state: State, limits: Limits, decision: Decision) -> Decision:
    batteries = Microgrid.of(site).batteries
    sagged = [battery for battery in batteries if battery.needs_an_engines_charge(state)]
    if not sagged or not (running := decision.running | limits.must_run):
        return decision
    each_kw = tuple(-limits.charge_kw[battery.index] if battery in sagged else 0.0 for battery in batteries)
    reason = say("a generator is needed to recharge {names} after a low voltage", names=all_of(b.name for b in sagged))
    return replace(
        decision, running=running, battery_kw=sum(each_kw), reason=reason, battery_mode=None, each_battery_kw=each_kw
    )
