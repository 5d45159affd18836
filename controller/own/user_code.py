"""Takes in what a user has written: finds the strategy's class, places its errors, and vets its decisions.

`load` runs the user's code. `vetted` protects the guard from a decision that no built-in strategy would make: one
with parts that are missing or misshapen.
"""

import inspect
import operator
import sys
import traceback
from collections.abc import Iterable, Sized
from dataclasses import replace
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any, SupportsIndex

import numpy as np

from controller.data.decision import Decision
from controller.data.limits import Limits
from controller.data.memory import BatteryMode
from controller.errors import InputError
from controller.files.text import read_text
from controller.site.model import Site
from controller.site.own_strategy import ENTRY_POINTS, is_a_file
from controller.strategies.base import Strategy
from drivers.sayings import Joined, Saying

_MOST_BYTES = 2**20
_LONGEST_CAUSE = 200
_MODULE = "own_strategy"
"""Not the file's name, which may be that of a library that it imports."""
_SHAPE = "It needs one class that inherits from gridkeeper.Strategy and has a `decide` method."

_LONGEST_REASON = 200
_MOST_KW = 1e9
"""As in a site file."""


def load(strategy: str) -> type[Strategy]:
    found = _in_file(Path(strategy)) if is_a_file(strategy) else _installed(strategy)
    if found.plan_job is not Strategy.plan_job or found.cost_to_go_job is not Strategy.cost_to_go_job:
        cause = f"{found.__name__} asks for the solves of a built-in strategy, which are not run for one of your own"
        raise InputError(strategy, cause, "Inherit from gridkeeper.Strategy, and plan from `self.forecast(state)`.")
    return found


def explained(error: BaseException, file: str) -> InputError:
    """Placed at the last line of `file` that it passed through."""
    if isinstance(error, InputError):
        return error
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    words = str(error)
    if isinstance(error, SyntaxError) and error.filename == file:
        lines, words = [error.lineno], error.msg
    cause = " ".join(f"{type(error).__name__}: {words}".split()).rstrip(":.")[:_LONGEST_CAUSE]
    return InputError(f"{file}:{lines[-1]}" if lines else file, cause, "Correct the strategy.")


def file_of(strategy: type[Strategy]) -> str:
    code = getattr(inspect.unwrap(strategy.decide), "__code__", None)
    return code.co_filename if code else strategy.__name__


def _in_file(path: Path) -> type[Strategy]:
    # Compiled here and not imported, so that no stale byte code is used and none is left beside the site file.
    code = compile(read_text(path, _MOST_BYTES), str(path), "exec")
    module = sys.modules[_MODULE] = ModuleType(_MODULE)
    module.__file__ = str(path)
    exec(code, vars(module))
    own = {each for each in vars(module).values() if _is_a_strategy(each) and each.__module__ == _MODULE}
    final: list[type[Strategy]] = [each for each in own if not own.intersection(each.__subclasses__())]
    if len(final) > 1:
        names = ", ".join(sorted(each.__name__ for each in final))
        raise InputError(path, f"holds several strategies: {names}", "Keep one in each file.")
    if not final:
        raise InputError(path, "holds no strategy", _SHAPE)
    return final[0]


def _installed(name: str) -> type[Strategy]:
    entries = {entry.value: entry for entry in entry_points(group=ENTRY_POINTS, name=name)}
    if len(entries) != 1:
        cause = f"several packages give this name: {', '.join(sorted(entries))}" if entries else "it is not installed"
        raise InputError(name, cause, "Install exactly one package that gives it.")
    ((target, entry),) = entries.items()
    found: type[Strategy] = entry.load()
    if not _is_a_strategy(found):
        raise InputError(name, f"{target} is not a strategy", _SHAPE)
    return found


def _is_a_strategy(thing: object) -> bool:
    return inspect.isclass(thing) and issubclass(thing, Strategy) and not inspect.isabstract(thing)


class _BadDecision(InputError):
    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__("decide", cause, remedy)


def vetted(site: Site, wanted: object) -> Decision:
    """A copy made of plain values. It cannot pass for an operator's order, nor set the prices that the guard uses."""
    if not isinstance(wanted, Decision):
        raise _BadDecision(f"it gave {_shown(wanted)}, and not a Decision", "Return one on every path.")
    if not isinstance(wanted.reason, str):
        raise _BadDecision(f"reason is {_shown(wanted.reason)}", "Give the operator a few words.")
    if wanted.battery_mode not in (None, *BatteryMode):
        raise _BadDecision(f"battery_mode is {_shown(wanted.battery_mode)}", f"Use one of: {', '.join(BatteryMode)}.")
    return Decision(
        running=_engines(site, wanted.running),
        battery_kw=_power("battery_kw", wanted.battery_kw),
        reason=_fit_to_show(wanted.reason),
        clip_kw=max(_power("clip_kw", wanted.clip_kw), 0.0),
        deferred_kw=tuple(max(kw, 0.0) for kw in _powers("deferred_kw", wanted.deferred_kw, site.deferrables)),
        grid_last=bool(wanted.grid_last),
        battery_mode=None if wanted.battery_mode is None else BatteryMode(wanted.battery_mode),
        each_battery_kw=_powers("each_battery_kw", wanted.each_battery_kw, site.batteries),
    )


def sparing_engines(decision: Decision, limits: Limits) -> Decision:
    """Quiet hours and a person's stop hold unless the lights are at stake, and the guard sees to that case."""
    return replace(decision, running=decision.running - limits.last_resort)


def _engines(site: Site, running: object) -> frozenset[int]:
    remedy = "Give a set of places in site.generators, counted from 0."
    if not isinstance(running, Iterable):
        raise _BadDecision(f"running is {_shown(running)}", remedy)
    engines = set()
    for each in running:
        is_an_index = isinstance(each, SupportsIndex) and not isinstance(each, bool)
        if not (is_an_index and 0 <= operator.index(each) < len(site.generators)):
            raise _BadDecision(f"running holds {_shown(each)}, and the site has no such generator", remedy)
        engines.add(operator.index(each))
    return frozenset(engines)


def _power(field: str, value: object) -> float:
    if not (isinstance(value, int | float | np.integer | np.floating) and -_MOST_KW <= value <= _MOST_KW):
        raise _BadDecision(f"{field} holds {_shown(value)}", "Give a finite number of kW.")
    return float(value)


def _powers(field: str, values: Any, assets: Sized) -> tuple[float, ...]:
    if not (isinstance(values, Sized) and isinstance(values, Iterable) and len(values) in (0, len(assets))):
        raise _BadDecision(f"{field} is {_shown(values)}", f"Give {len(assets)} powers, or leave it out.")
    return tuple(_power(field, value) for value in values)


def _shown(value: object) -> str:
    return " ".join(repr(value).split())[:60]


def _fit_to_show(reason: str) -> str:
    """One of our own reasons, as from `follow_load`, keeps its id and can still be translated."""
    shown = "".join(each if each.isprintable() else " " for each in reason[:_LONGEST_REASON])
    return reason if type(reason) in (Saying, Joined) and reason == shown else shown
