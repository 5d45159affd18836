"""Released names, whose home is `controller.components.engine`."""

from controller.components.engine.phases import (
    ATTEMPTS,
    FAILED,
    LOCK_OUT_S,
    RETRY_AFTER_S,
    RUNNING,
    SIGNALLED,
    TEST_RUN_S,
    TRANSITIONS,
    Event,
)
from controller.components.engine.sequencer import Sequencer

__all__ = [
    "ATTEMPTS",
    "FAILED",
    "LOCK_OUT_S",
    "RETRY_AFTER_S",
    "RUNNING",
    "SIGNALLED",
    "TEST_RUN_S",
    "TRANSITIONS",
    "Event",
    "Sequencer",
]
