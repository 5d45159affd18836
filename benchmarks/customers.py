"""Fixed clipping against dynamic on random kigali days."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from benchmarks.harness import Row
from controller.site.loader import load_site
from sim.backtest.setting import Setting
from sim.stochastic.draws import Chances
from sim.studies.montecarlo import Outcome, Way, montecarlo
from sim.studies.pool import workers

DAYS = 500
_FIXED = [(0.15, 0.0), (0.15, 0.2), (0.15, 0.5), (0.15, 0.8), (0.15, 1.0), (0.09, 1.0), (0.03, 1.0)]


def _kigalis() -> dict[str, Chances]:
    setting = Setting.of(load_site("kigali"))
    site, usual = setting.site, Chances.of(setting.site, setting.series)
    assert site.simulation is not None
    tripping = tuple(customer.changed(trips=not customer.essential) for customer in site.customers)
    unreachable = site.simulation.model_copy(update={"unreachable_share": 0.2})
    return {
        "as shipped": usual,
        "hydro down a fifth": replace(usual, days=usual.days | {"hydro_kw": 0.8 * usual.days["hydro_kw"]}),
        "tripping meters": replace(usual, site=site.replace(customers=tripping)),
        "a fifth unreachable": replace(usual, site=site.replace(simulation=unreachable)),
    }


def _row(label: str, outcome: Outcome) -> Row:
    way, day = outcome.way, outcome.per_day
    name = "dynamic" if way.fixed_limit_kw is None else f"{1000 * way.fixed_limit_kw:g} W on {way.fixed_share:.0%}"
    return Row(f"{label}, {name}", f"{day['cut_minutes'].mean:.2f} min cut, {day['withheld_kwh'].mean:.3f} kWh a day")


def clipping(shared: Path) -> Iterator[Row]:
    with workers() as run:
        for label, chances in _kigalis().items():
            fixed = _FIXED if label == "as shipped" else _FIXED[-3:]
            ways = [*(Way("priority", *setting) for setting in fixed), Way("priority")]
            yield from (_row(label, outcome) for outcome in montecarlo(chances, ways, DAYS, 0, run))
