"""Makes the strategy that a site names, and puts the rules in the place of a user's strategy that fails."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import inf

from controller.ahead.lookahead import Lookahead
from controller.cycle.controller import named_in_site
from controller.data.decision import Decision
from controller.data.limits import Limits
from controller.data.memory import Override
from controller.data.state import State
from controller.errors import InputError
from controller.own.guests import Guest, InChild, InProcess
from controller.own.user_code import sparing_engines
from controller.plan.result import Plan
from controller.rollout.job import RolloutJob
from controller.site.model import Site
from controller.strategies.base import Strategy
from controller.strategies.load_following import follow_load
from controller.units import DAY_S, HOUR_S
from drivers.sayings import say

_FIRST_REST_S, _LONGEST_REST_S = 300.0, 6 * HOUR_S
"""The rest doubles with each failure, so that a strategy which keeps failing does not keep changing the engines."""
_MENDED_AFTER_S = 600.0
"""The alarm stands until it has worked again for this long."""
_FORGIVEN_AFTER_S = DAY_S


class Host:
    """A `MakeStrategy`. Only on a `live` plant is a strategy that has failed tried again.

    `given` is a class to run, in the place of the strategy that the site names.
    """

    def __init__(self, live: bool = False, given: type[Strategy] | None = None) -> None:
        self._live, self._given = live, given
        self._name = ""
        self._trial: _Trial | None = None

    def __call__(self, site: Site, lookahead: Lookahead) -> Strategy:
        name = site.control.strategy
        if name != self._name:
            self.close()
            self._name, self._trial = name, None
        if not (self._given or site.control.has_own_strategy):
            return named_in_site(site, lookahead)
        if self._trial is None:
            guest = InProcess(self._given) if self._given else InChild(name, self._live)
            self._trial = _Trial(guest, tries_again=self._live)
        self._trial.guest.begin(site, lookahead)
        return _Hosted(site, lookahead, self._trial)

    @property
    def fault(self) -> str | None:
        """The words for an alarm."""
        return self._trial.fault if self._trial else None

    def close(self) -> None:
        """Ends its process. If it is asked again, its file is read again, with no rest first."""
        if self._trial:
            self._trial.guest.close()
            self._trial.rest_s = 0.0


class _Trial:
    """A guest and its record. Times are sums of cycles, so a clock that jumps changes nothing."""

    def __init__(self, guest: Guest, tries_again: bool) -> None:
        self.guest, self._tries_again = guest, tries_again
        self.fault: str | None = None
        self.rest_s = self._worked_s = 0.0
        self._next_rest_s = _FIRST_REST_S

    def ask(self, state: State, limits: Limits) -> Decision | None:
        if self.rest_s > 0:
            self.rest_s -= state.step_s
            return None
        try:
            decision = self.guest.ask(state, limits)
        except InputError as error:
            self._failed(error)
            return None
        if decision is not None:
            self._worked(state.step_s)
        return decision

    def _failed(self, error: InputError) -> None:
        self.guest.close()
        name, (_, _, line) = self.guest.label, error.place.rpartition(":")
        if line.isdecimal():
            self.fault = say(
                "{name} failed at line {line:d}, so the rules decide: {cause}",
                name=name,
                line=int(line),
                cause=error.cause,
            )
        else:
            self.fault = say("{name} failed, so the rules decide: {cause}", name=name, cause=error.cause)
        self.rest_s, self._worked_s = self._next_rest_s if self._tries_again else inf, 0.0
        self._next_rest_s = min(2 * self._next_rest_s, _LONGEST_REST_S)

    def _worked(self, seconds: float) -> None:
        self._worked_s += seconds
        if self._worked_s >= _MENDED_AFTER_S:
            self.fault = None
        if self._worked_s >= _FORGIVEN_AFTER_S:
            self._next_rest_s = _FIRST_REST_S


class _Hosted(Strategy):
    def __init__(self, site: Site, lookahead: Lookahead, trial: _Trial) -> None:
        super().__init__(site, lookahead)
        self._trial = trial

    def decide(self, state: State, limits: Limits) -> Decision:
        if decision := self._trial.ask(state, limits):
            return sparing_engines(decision, limits)
        rule, name = follow_load(self.site, state, limits), self._trial.guest.label
        reason = say("following the load in place of {name}: {reason}", name=name, reason=rule.reason)
        return replace(rule, reason=reason)


@dataclass(frozen=True)
class _OwnRolloutJob(RolloutJob):
    """Its futures are walked by a second process of the strategy's, so the live one never sees them."""

    def run(self) -> Plan:
        host = Host()
        try:
            plan = self.run_under(host)
        finally:
            host.close()
        return replace(plan, note=host.fault) if host.fault else plan


def rollout_job(lookahead: Lookahead, state: State, overrides: Iterable[Override] = ()) -> RolloutJob:
    """The job that makes the plan which operators are shown, under any strategy."""
    return (_OwnRolloutJob if lookahead.site.control.has_own_strategy else RolloutJob).of(lookahead, state, overrides)
