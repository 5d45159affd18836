"""An engine's phases, and every change between them. `Sequencer` has no other way to change a phase."""

from enum import Enum, auto

from controller.data.memory import Phase
from controller.units import HOUR_S

ATTEMPTS = 3
RETRY_AFTER_S = 60.0
LOCK_OUT_S = 6 * HOUR_S
"""Nobody may come for days, so a lock-out lifts by itself, for one more attempt."""
LAST_RESORT_AFTER_S = 600.0
"""While it lasts, the engine is still tried this often if the lights depend on it. A starter cools in less."""
TEST_RUN_S = 900.0


class Event(Enum):
    WANTED = auto()
    WANTED_COLD = auto()
    """It is wanted again, and its warm-up had been cut short."""
    UNWANTED = auto()
    TURNING = auto()
    STILL = auto()
    INTERRUPTED = auto()
    """It is still, just after its controller was away or had lost our start."""
    TIME_UP = auto()
    UNDELIVERED = auto()
    NO_LOAD = auto()
    SEEN_TO = auto()
    """An operator has acknowledged its failure, or has put it back in auto."""
    START_OPENED = auto()
    """Its remote start is taken away with no cool-down, by us or by somebody else."""
    ENDED_BY_OTHERS = auto()
    """It was switched off at its panel, or somebody else's run is over."""
    CALLED_BY_OTHERS = auto()
    RUN_BY_OTHERS = auto()
    STARTER_AWAY = auto()
    """Its last stop turns out to have come from a start relay that lost its power."""
    UNSENT_AT_REST = auto()
    UNSENT_TURNING = auto()
    """Our last order was not sent, as in a dry run, so the engine is whatever it is seen to be."""


FAILED = None
"""Leads to RETRYING, or to LOCKED_OUT once the attempts are used up."""

_WHILE_SIGNALLED = {Event.START_OPENED: Phase.STOPPING, Event.ENDED_BY_OTHERS: Phase.STOPPED}
_WHILE_WORKING = {
    Event.STILL: FAILED,
    Event.NO_LOAD: FAILED,
    Event.INTERRUPTED: Phase.STARTING,
    Event.UNWANTED: Phase.COOLING,
}
_WHILE_OFF = {Event.RUN_BY_OTHERS: Phase.LOADED, Event.STARTER_AWAY: Phase.RETRYING}
_UNSENT = {Event.UNSENT_AT_REST: Phase.STOPPED, Event.UNSENT_TURNING: Phase.LOADED}

TRANSITIONS: dict[Phase, dict[Event, Phase | None]] = {
    Phase.STOPPED: {
        Event.WANTED: Phase.STARTING,
        Event.CALLED_BY_OTHERS: Phase.STARTING,
        Event.UNSENT_TURNING: Phase.LOADED,
        **_WHILE_OFF,
    },
    Phase.STARTING: {
        Event.TURNING: Phase.WARMING,
        Event.TIME_UP: FAILED,
        Event.UNDELIVERED: Phase.RETRYING,
        Event.UNWANTED: Phase.STOPPING,
        **_WHILE_SIGNALLED,
        **_UNSENT,
    },
    Phase.WARMING: {Event.TIME_UP: Phase.LOADED, **_WHILE_WORKING, **_WHILE_SIGNALLED, **_UNSENT},
    Phase.LOADED: {Event.UNSENT_AT_REST: Phase.STOPPED, **_WHILE_WORKING, **_WHILE_SIGNALLED},
    Phase.COOLING: {
        Event.STILL: Phase.STOPPED,
        Event.TIME_UP: Phase.STOPPING,
        Event.WANTED: Phase.LOADED,
        Event.WANTED_COLD: Phase.WARMING,
        **_WHILE_SIGNALLED,
        **_UNSENT,
    },
    Phase.STOPPING: {
        Event.STILL: Phase.STOPPED,
        Event.WANTED: Phase.STARTING,
        Event.RUN_BY_OTHERS: Phase.LOADED,
        **_UNSENT,
    },
    Phase.RETRYING: {Event.TIME_UP: Phase.STOPPED, **_WHILE_OFF, **_UNSENT},
    Phase.LOCKED_OUT: {
        Event.TIME_UP: Phase.STOPPED,
        Event.SEEN_TO: Phase.STOPPED,
        Event.WANTED: Phase.STARTING,
        **_WHILE_OFF,
        **_UNSENT,
    },
}
RUNNING = frozenset({Phase.STARTING, Phase.WARMING, Phase.LOADED})
SIGNALLED = RUNNING | {Phase.COOLING}
"""The phases in which the remote start is on."""
