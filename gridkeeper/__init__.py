"""An energy-management controller for microgrids.

    import gridkeeper

    site = gridkeeper.load_site("timbila")
    print(gridkeeper.simulate(site).totals["fuel_l"])

The names in `__all__` are public, and docs/python.md describes them. This package's modules are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from gridkeeper._shadowing import refuse_if_shadowed

if TYPE_CHECKING:
    from controller.ahead.lookahead import Expected
    from controller.data.decision import Decision
    from controller.data.state import State
    from controller.errors import InputError
    from controller.guard.limits import Limits
    from controller.site.loader import load_site
    from controller.site.model import Site
    from controller.strategies.base import Strategy
    from controller.strategies.load_following import follow_load
    from gridkeeper._stepping import SimulatedPlant
    from gridkeeper._studies import Result, audit, compare, plan, simulate, size
    from sim.plant.ledger import Step

# Each is imported when it is first used, so that the command starts quickly and the daemon loads no simulator.
_HOMES = {
    "Decision": "controller.data.decision",
    "Expected": "controller.ahead.lookahead",
    "InputError": "controller.errors",
    "Limits": "controller.guard.limits",
    "Result": "gridkeeper._studies",
    "SimulatedPlant": "gridkeeper._stepping",
    "Site": "controller.site.model",
    "State": "controller.data.state",
    "Step": "sim.plant.ledger",
    "Strategy": "controller.strategies.base",
    "audit": "gridkeeper._studies",
    "compare": "gridkeeper._studies",
    "follow_load": "controller.strategies.load_following",
    "load_site": "controller.site.loader",
    "plan": "gridkeeper._studies",
    "simulate": "gridkeeper._studies",
    "size": "gridkeeper._studies",
}

__all__ = [
    "Decision",
    "Expected",
    "InputError",
    "Limits",
    "Result",
    "SimulatedPlant",
    "Site",
    "State",
    "Step",
    "Strategy",
    "audit",
    "compare",
    "follow_load",
    "load_site",
    "plan",
    "simulate",
    "size",
]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _fetch(name: str) -> object:
    if name == "__version__":
        return import_module("importlib.metadata").version("gridkeeper")
    if name not in _HOMES:
        raise AttributeError(f"module 'gridkeeper' has no attribute {name!r}")
    refuse_if_shadowed()
    found = globals()[name] = getattr(import_module(_HOMES[name]), name)
    return found


if TYPE_CHECKING:
    __version__: str
else:
    # Out of a type checker's sight, which would otherwise let any misspelt name pass.
    __getattr__ = _fetch
