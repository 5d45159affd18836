"""Every built-in strategy, by the name that users give."""

from controller.strategies.base import Strategy
from controller.strategies.cycle_charging import CycleCharging
from controller.strategies.day_ahead import DayAhead
from controller.strategies.empc import Empc
from controller.strategies.load_following import LoadFollowing
from controller.strategies.priority import Priority
from controller.strategies.receding import Receding

STRATEGIES: dict[str, type[Strategy]] = {
    "load-following": LoadFollowing,
    "cycle-charging": CycleCharging,
    "priority": Priority,
    "day-ahead": DayAhead,
    "receding": Receding,
    "empc": Empc,
}
QUICK_STRATEGIES = {name: kind for name, kind in STRATEGIES.items() if not kind.is_slow_to_simulate}
