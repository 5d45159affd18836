"""Asks a user's strategy for a decision, in a child process or in the program that defined it.

The daemon and the child take turns:

    child:  ready, or an InputError
    daemon: a question
    child:  a request for the forecast, if it wants one, which the daemon answers
    child:  a Decision, or an InputError
"""

import logging
import signal
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple, Protocol, cast

from controller import children
from controller.ahead.lookahead import Expected, Lookahead
from controller.data.decision import Decision
from controller.data.limits import Limits
from controller.data.state import State
from controller.errors import InputError, Wrong
from controller.forecast.history import Slots
from controller.forecast.knowledge import Knowledge
from controller.own.user_code import explained, file_of, load, vetted
from controller.site.model import Site
from controller.site.own_strategy import label, resolved
from controller.site.settings import STRATEGY_NAMES
from controller.strategies.base import Strategy
from drivers.sayings import say

_READY, _FORECAST = "ready", "forecast"
_LOADS_WITHIN_S = 60.0
"""Enough to import a large library on a Pi."""
ANSWERS_WITHIN_S = 10.0
"""A decision that is older than this says too little of the plant as it now is."""

log = logging.getLogger(__name__)

_CYCLE_WAITS_S = 0.2
"""With the half second that a cycle waits for devices, this leaves time to write within the second."""

_ORPHANED_AFTER_S = 2 * int(_LOADS_WITHIN_S)
"""The daemon ends a strategy that stalls. If the daemon has been killed meanwhile, the kernel does, after this long."""


class _Question(NamedTuple):
    site: Site | None
    """Given when the strategy is to be made afresh."""
    state: State
    limits: Limits


class Guest(Protocol):
    label: str

    def begin(self, site: Site, lookahead: Lookahead) -> None:
        """The strategy is to be made afresh, for this site."""

    def ask(self, state: State, limits: Limits) -> Decision | None:
        """None while it has yet to give its first. Any failure is an InputError."""

    def close(self) -> None:
        """The next `ask` starts it again."""


class InChild:
    """A simulation waits for each answer. A `live` plant cannot, so there the last one stands until the next comes."""

    def __init__(self, name: str, live: bool) -> None:
        self.label, self._name, self._live = label(name), name, live
        self._child: _StrategyProcess | None = None
        self._latest: Decision | None = None

    def begin(self, site: Site, lookahead: Lookahead) -> None:
        self._site, self._lookahead, self._knows_site = site, lookahead, False

    def ask(self, state: State, limits: Limits) -> Decision | None:
        if self._child is None:
            self._child, self._knows_site = _StrategyProcess(self._name), False
        child = self._child
        if child.owes:
            self._listen(child, state, 0.0)
        if not child.owes:
            child.put(_Question(None if self._knows_site else self._site, state, limits))
            self._knows_site = True
            self._listen(child, state, _CYCLE_WAITS_S)
        return self._latest

    def close(self) -> None:
        if self._child:
            self._child.end()
        self._child = self._latest = None

    def _listen(self, child: "_StrategyProcess", state: State, live_wait_s: float) -> None:
        until = time.monotonic() + live_wait_s if self._live else None
        while (answer := child.answer(until)) == _FORECAST:
            child.tell(self._lookahead.expected(state))
        if isinstance(answer, Decision):
            self._latest = answer


class InProcess:
    """For a class that a program hands over. It can be debugged there, but a stall cannot be ended."""

    def __init__(self, make: type[Strategy]) -> None:
        self.label, self._make = make.__name__, make
        self._strategy: Strategy | None = None

    def begin(self, site: Site, lookahead: Lookahead) -> None:
        self._site, self._lookahead, self._strategy = site, lookahead, None

    def ask(self, state: State, limits: Limits) -> Decision:
        try:
            strategy = self._strategy = self._strategy or self._make(self._site, self._lookahead)
            return vetted(self._site, strategy.decide(state, limits))
        except Exception as error:
            if not isinstance(error, InputError):
                log.exception("%s raised an error", self.label)
            raise explained(error, file_of(self._make)) from error

    def close(self) -> None:
        self._strategy = None


def try_loading(name: str) -> None:
    """Raises what is wrong with a strategy's file or package, before any work is spent on it."""
    child = _StrategyProcess(name)
    try:
        child.answer(until=None)
    finally:
        child.end()


class _StrategyProcess:
    """The daemon's side of the exchange. It holds the child to its deadlines, and any failure is an InputError."""

    owes: bool
    """The child has yet to say that it is ready, or to answer the last question."""
    _allowed_s: float
    _due: float

    def __init__(self, name: str) -> None:
        self._name = name
        try:
            with self._explaining_death():
                self._child = children.Child(partial(_serve, name))
        except OSError as error:
            cause = say("its process could not be started: {cause}", cause=error.strerror)
            raise InputError(name, cause, "Check the free memory.") from None
        self.end = self._child.end
        self._await(_LOADS_WITHIN_S)

    def put(self, question: _Question) -> None:
        self.tell(question)
        self._await(ANSWERS_WITHIN_S)

    def tell(self, message: object) -> None:
        with self._explaining_death():
            self._child.send(message)

    def answer(self, until: float | None) -> object:
        """None if there is no answer by `until`, though the child's time is not yet up."""
        wait_s = min(self._due, until or self._due) - time.monotonic()
        with self._explaining_death():
            answer = self._child.receive(max(wait_s, 0.0))
        if isinstance(answer, InputError):
            raise answer
        self.owes = answer is None or answer == _FORECAST
        if self.owes and time.monotonic() >= self._due:
            cause = say("it gave no answer in {seconds:.0f} s", seconds=self._allowed_s)
            raise InputError(self._name, cause, "Look for a loop or a wait that does not end.")
        return answer

    def _await(self, allowed_s: float) -> None:
        self.owes, self._allowed_s, self._due = True, allowed_s, time.monotonic() + allowed_s

    @contextmanager
    def _explaining_death(self) -> Iterator[None]:
        try:
            yield
        except children.Died as died:
            cause = say("its process ended with {code:d}", code=died.code)
            raise InputError(self._name, cause, "Look for a crash, or a lack of memory.") from None


class _RelayedLookahead(Lookahead):
    """History stays in the daemon, which makes the forecast."""

    def __init__(self, site: Site, channel: children.Channel) -> None:
        super().__init__(site, Knowledge(Slots()))
        self._channel = channel

    def _foretell(self, state: State) -> tuple[Expected, ...]:
        self._channel.send(_FORECAST)
        return cast(tuple[Expected, ...], self._channel.receive())


def _serve(name: str, channel: children.Channel) -> None:
    """Runs in the child."""
    file = name
    try:
        signal.alarm(_ORPHANED_AFTER_S)
        make = load(name)
        file = file_of(make)
        answer: object = _READY
        while question := _next_question(channel, answer):
            if question.site is not None:
                site = question.site
                strategy = make(site, _RelayedLookahead(site, channel))
            answer = vetted(site, strategy.decide(question.state, question.limits))
    except BaseException as error:
        if not isinstance(error, InputError | SyntaxError):
            traceback.print_exc()
        fault = explained(error, file)
        with suppress(OSError):
            channel.send(InputError(fault.place, fault.cause, fault.remedy))


def _next_question(channel: children.Channel, answer: object) -> _Question | None:
    """None once the daemon has gone."""
    signal.alarm(0)
    try:
        channel.send(answer)
        return cast(_Question, channel.receive())
    except OSError:
        return None
    finally:
        signal.alarm(_ORPHANED_AFTER_S)


def chosen(given: str, place: str) -> str:
    """The strategy that a command asks for, as `Control.strategy` holds it. A file must load."""
    try:
        strategy = resolved(given, Path(), STRATEGY_NAMES)
    except Wrong as wrong:
        raise InputError(place, wrong.cause, wrong.remedy) from None
    if strategy not in STRATEGY_NAMES:
        try_loading(strategy)
    return strategy
