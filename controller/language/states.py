"""States that are shown by their own values. `controller.data` defines them, and a test keeps these in step."""

from drivers.sayings import sayable

PHASES = (
    sayable("stopped"),
    sayable("starting"),
    sayable("warming up"),
    sayable("loaded"),
    sayable("cooling down"),
    sayable("stopping"),
    sayable("waiting to try again"),
    sayable("locked out"),
)
HANDS = (sayable("gridkeeper"), sayable("a person"), sayable("the plant's own rule"))
