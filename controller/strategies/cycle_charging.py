"""Start as load following does, then run as hard as the battery can absorb, up to a set charge."""

from dataclasses import replace

from controller.components.microgrid import Microgrid
from controller.data.decision import Decision
from controller.data.limits import Limits
from controller.data.state import State
from controller.strategies.base import Strategy, describe_flows
from controller.strategies.load_following import follow_load
from drivers.sayings import say

_NEARLY = 0.002


class CycleCharging(Strategy):
    def decide(self, state: State, limits: Limits) -> Decision:
        following = follow_load(self.site, state, limits)
        running = following.running
        if not running and state.net_kw > limits.on_call_kw and self._below_target(state):
            running = state.running.intersection(limits.most_kw) - limits.last_resort
        if not running:
            return following
        most_kw = sum(limits.most_kw[index] for index in running)
        net_kw = state.net_kw + sum(following.deferred_kw)
        battery_kw = net_kw - most_kw
        possible_kw = min(max(battery_kw, -sum(limits.charge_kw)), limits.sustained_kw(limits.cover_s))
        engine_charges = possible_kw < min(net_kw, 0.0)
        if engine_charges and self._below_target(state):
            reason = say("the generator charges the battery to {soc:.0%}", soc=self.site.control.stop_soc)
        else:
            reason = describe_flows(self.site, state, limits, running, net_kw, possible_kw)
        return replace(following, running=running, battery_kw=battery_kw, reason=reason)

    def _below_target(self, state: State) -> bool:
        target, lack_kwh = self.site.control.stop_soc, 0.0
        for battery in Microgrid.of(self.site).batteries:
            spec = battery.spec
            lack_kwh += (min(target, spec.soc_max - _NEARLY) - battery.now(state).soc) * spec.capacity_kwh
        return lack_kwh > 0
