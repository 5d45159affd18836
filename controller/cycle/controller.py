"""The one path from a snapshot to commands. The daemon and the backtest both drive this."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from controller.ahead.lookahead import Lookahead
from controller.cluster.member import Member
from controller.components.engine.commitment import Leaving
from controller.components.engine.sequencer import Sequencer
from controller.components.microgrid import Microgrid
from controller.cycle.full_charge import with_full_charge
from controller.cycle.overrides import by_hand, engines_asked, overridden, timeless
from controller.cycle.recharge import with_recharge
from controller.data.alarm import AlarmKey, AlarmKind
from controller.data.decision import Commands, Decision
from controller.data.memory import EngineMemory, Memory, Override
from controller.data.snapshot import Snapshot
from controller.data.state import State
from controller.estimate.estimator import Estimator
from controller.forecast.knowledge import Knowledge
from controller.forecast.timeline import SILENCE, export_prices, import_prices
from controller.guard.guard import Guard
from controller.guard.limits import Limits, find_limits
from controller.learn.figures import as_learnt, cautious, drifts
from controller.learn.learner import Fits, Learner, sighting
from controller.plan.result import Plan
from controller.site.model import Site
from controller.strategies.base import Strategy
from controller.strategies.registry import STRATEGIES
from controller.units import DAY_S

_WEIGH_EVERY_S = DAY_S / 2
"""Wear is slow, and a fit takes as long as several cycles."""

MakeStrategy = Callable[[Site, Lookahead], Strategy]


def named_in_site(site: Site, lookahead: Lookahead) -> Strategy:
    """A built-in one. `controller.own.host.Host` also makes those that users write."""
    return STRATEGIES[site.control.strategy](site, lookahead)


def judge(site: Site, state: State, overrides: Sequence[Override]) -> tuple[State, Limits]:
    """The state as the bus sees it, in which what neighbours take and give is part of the load, and the limits."""
    if site.ties:
        state = replace(state, load_kw=state.load_kw + state.sent_kw - state.received_kw)
    seen = Microgrid.of(site).inverter.seen_from_the_bus(state)
    return seen, find_limits(site, seen, engines_asked(site, overrides, "stop"))


def wish(site: Site, strategy: Strategy, state: State, limits: Limits) -> Decision:
    """The strategy's decision, unless a battery is due a full charge or its voltage has sagged."""
    decision = with_full_charge(site, state, limits, strategy.decide(state, limits), strategy.plans_full_charges)
    return with_recharge(site, state, limits, decision)


class Controller:
    as_written: Site
    as_learnt: Site
    """With the capacities, losses and fuel curves that the plant has shown."""
    site: Site
    """That, with what operators and schedules ask for now. The guard has a more cautious one."""
    guard: Guard
    fits: Fits
    drifts: dict[AlarmKey, str]
    """Alarms, for figures that are far from the site file's."""
    _estimator: Estimator
    _learner: Learner
    _judged: tuple[State, Limits] | None
    _has_news: bool
    _unweighed_s: float

    def __init__(
        self,
        site: Site,
        known: Knowledge,
        memory: Memory | None = None,
        make_strategy: MakeStrategy = named_in_site,
    ) -> None:
        self.memory, self.known, self.lookahead = memory or Memory(), known, Lookahead(site, known)
        self._make_strategy = make_strategy
        self._obeyed = self._time_is_sure = True
        self._take_up(site)

    def reload(self, site: Site) -> None:
        """Carry on with another site file, and with all that has been learnt and remembered."""
        self.remember()
        self._take_up(site)

    def set_overrides(self, overrides: list[Override]) -> None:
        new = [each for each in overrides if not any(each is old for old in self.memory.overrides)]
        for index in engines_asked(self.site, new, "start"):
            if self.engines[index].asked_for():
                self._judged = None  # The last cycle's hindrance no longer holds.
        self.memory.overrides = overrides
        self.lookahead.outdate_plan()
        self.apply_overrides()

    def record_delivery(self, tank: str, litres: float) -> None:
        self._estimator.fuels[tank].belief.add(litres)

    def acknowledge(self, alarm: AlarmKey) -> None:
        """Passes an operator's word on an alarm to the part that raised it."""
        kind, name = alarm.kind, alarm.subject
        fuels, charges = self._estimator.fuels, self._estimator.charges
        engines = {engine.spec.name: engine for engine in self.engines}
        if kind is AlarmKind.FUEL_LOSS and name in fuels:
            fuels[name].forget_loss()
        elif kind is AlarmKind.CHARGE and name in charges:
            charges[name].belief.vouch()
        elif kind in (AlarmKind.LOCKED_OUT, AlarmKind.ENGINE_FAILED) and name in engines:
            engines[name].release()
        elif kind is AlarmKind.SERVICE and name in engines:
            engines[name].serviced()

    def apply_overrides(self, same_plant: bool = False) -> None:
        """Call this when the overrides in memory have changed. `same_plant` is for figures that have been learnt."""
        self._outages = self.known.outages
        self.site = overridden(self.as_learnt, self.memory.overrides, self._outages)
        if not self._time_is_sure:
            self.site = timeless(self.site)
        self.lookahead.change_site(self.site, same_plant)
        self.guard.site = cautious(self.as_written, self.site)
        self.guard.clipper.exempt({o.target for o in self.memory.overrides if o.kind == "exempt"})
        self._estimator.change_site(self.guard.site)
        self.strategy = self._make_strategy(self.site, self.lookahead)

    def observe(self, snapshot: Snapshot) -> State:
        self.member.age(snapshot.elapsed_s)
        for override in self.memory.overrides:
            override.left_s -= snapshot.elapsed_s
        if any(override.left_s <= 0 for override in self.memory.overrides):
            self.set_overrides([override for override in self.memory.overrides if override.left_s > 0])
        if snapshot.time_is_sure != self._time_is_sure or self.known.outages is not self._outages:
            self._time_is_sure = snapshot.time_is_sure
            self.apply_overrides()
        state = self._estimator.estimate(snapshot, *self._prices(snapshot))
        if self.site.control.learns:
            self._learn(snapshot, state)
        if state.time_is_sure:
            self.known.record(self.site, state)
            state = _with_planned_burn(self.site, state, self.lookahead.plan)
        return state

    def judge(self, state: State) -> tuple[State, Limits]:
        """What a strategy is given to decide from."""
        site = self.guard.site
        seen, limits = judge(site, state, self.memory.overrides)
        return seen, self.leaving.narrow(site, seen, limits) if self.leaving else limits

    def decide(self, state: State, obeyed: bool = True) -> Commands:
        """Commands that will not be `obeyed`, as in a dry run, leave no engine waiting for its start."""
        site, overrides = self.guard.site, self.memory.overrides
        seen, limits = self._judged = self.judge(state)
        decision = wish(site, self.strategy, seen, limits)
        decision = self.member.obey(seen, decision) if site.ties else decision
        commands = self.guard.enforce(seen, limits, by_hand(site, seen, limits, decision, overrides))
        if site.ties:
            commands = replace(commands, tie_kw=self.member.setpoints(site, state, limits))
        if self.leaving:
            commands = replace(commands, left_running=self.leaving.left_running)
        self._obeyed = obeyed
        if obeyed:
            self._estimator.commanded(state, commands)
        else:
            for engine in self.engines:
                engine.withdraw()
        return commands

    def hindrance(self, asset: str) -> str | None:
        """Why an asset's range was closed or narrowed in the last cycle. None if it was not."""
        return self._judged[1].reasons.get(asset) if self._judged else None

    def handed_back(self) -> None:
        """No restraint of ours stands any longer, so the next run must not take any up."""
        self._obeyed = False
        self.guard.handed_back()

    def remember(self) -> Memory:
        """Memory, brought up to date."""
        if self._obeyed:
            self.guard.clipper.remember()
        return self.memory

    def _learn(self, snapshot: Snapshot, state: State) -> None:
        read_l = [fuel.read_l for fuel in self._estimator.fuels.values()]
        self._has_news |= self._learner.add(sighting(self.site, snapshot, state, self.memory, read_l))
        self._unweighed_s += snapshot.elapsed_s
        if self._has_news and self._unweighed_s >= _WEIGH_EVERY_S and self._weigh_evidence():
            self.apply_overrides(same_plant=True)

    def _weigh_evidence(self) -> bool:
        """Whether the figures in use have changed."""
        self._has_news, self._unweighed_s = False, 0.0
        before, self.fits = self.as_learnt, self._learner.fits()
        if self.as_written.control.learns:
            self.as_learnt = as_learnt(self.as_written, before, self.fits)
        self.drifts = drifts(self.as_written, self.as_learnt, self.fits)
        return self.as_learnt is not before

    def _prices(self, snapshot: Snapshot) -> tuple[float, float | None, float]:
        """Of import and export, and the largest that is published."""
        site, known = self.site, self.known
        if site.grid is None:
            return 0.0, None, 0.0
        bought, sold = (known.prices, known.export_prices) if snapshot.time_is_sure else (SILENCE, SILENCE)
        (price,), (paid,) = import_prices(site, bought, [snapshot.time]), export_prices(site, sold, [snapshot.time])
        return price, paid, max(known.prices.top, known.export_prices.top)

    def _take_up(self, site: Site) -> None:
        self.as_written = self.as_learnt = site
        self._learner = Learner(site, self.memory.evidence)
        self._weigh_evidence()
        self.leaving: Leaving | None = None
        self._judged = None
        self.engines = [Sequencer(u, self.memory.engines.setdefault(u.name, EngineMemory())) for u in site.generators]
        self._estimator = Estimator(site, self.memory, self.engines)
        self.guard = Guard(site, self.memory, self.engines)
        self.member = Member()
        self.apply_overrides()


def _with_planned_burn(site: Site, state: State, plan: Plan | None) -> State:
    """The days that the fuel will last, by the plan. With no fresh one, they go by the last few days' rate."""
    if not (plan and plan.burns and 0 <= state.time - plan.made_at < DAY_S):
        return state
    spare_l = {tank.name: max(tank.spare_l(state.fuel_l[tank.name]), 0.0) for tank in site.tanks}
    planned = {name: burn.days(spare_l[name]) for name, burn in plan.burns.items() if name in spare_l}
    return replace(state, fuel_days={**state.fuel_days, **planned})
