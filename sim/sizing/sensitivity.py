"""How the best design moves when one assumption does."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from controller.site.sizing import Part, Sizing
from sim.backtest.setting import Setting
from sim.sizing.appraisal import Appraisal
from sim.sizing.search import Method
from sim.sizing.size import best_design
from sim.studies.pool import Map

_FACTORS = (0.75, 1.25)


class Case(NamedTuple):
    change: str
    best: Appraisal


def sensitivity(setting: Setting, method: Method, seed: int, run: Map) -> list[Case]:
    """Each case is a search of its own, under the fast rules."""
    varied = {"as given": setting} | dict(_cases(setting))
    return list(map(Case, varied, run(best_design, [(each, method, seed) for each in varied.values()])))


def _cases(setting: Setting) -> Iterator[tuple[str, Setting]]:
    site, sizing = setting.site, setting.site.sizing
    assert sizing is not None

    def with_sizing(**changes: object) -> Setting:
        return replace(setting, site=site.replace(sizing=sizing.model_copy(update=changes)))

    scaled: dict[str, tuple[object, Callable[[float], Setting]]] = {
        "fuel price": (site.generators, lambda factor: _fuel_price(setting, factor)),
        "battery price": (sizing.battery, lambda factor: with_sizing(battery=_priced(sizing, "battery", factor))),
        "PV price": (sizing.pv, lambda factor: with_sizing(pv=_priced(sizing, "pv", factor))),
        "sun": ("pv_kw" in setting.series.columns, lambda factor: _sun(setting, factor)),
    }
    for name, (applies, make) in scaled.items():
        yield from ((f"{name} {factor - 1:+.0%}", make(factor)) for factor in _FACTORS if applies)
    for rate in ("interest", "inflation"):
        for value in (getattr(sizing, rate) - 0.02, getattr(sizing, rate) + 0.02):
            yield f"{rate} at {value:.1%}", with_sizing(**{rate: value})
    for share in sorted({0.0, 0.01, 0.05, 0.1} - {sizing.max_unserved_share}):
        yield f"{share:.0%} may go unserved", with_sizing(max_unserved_share=share)
    for name, weight in sizing.weights:
        more = sizing.weights.model_copy(update={name: weight + max(dict(sizing.weights).values())})
        if name != "cost" or weight < sum(dict(sizing.weights).values()):
            yield f"more weight on {name.replace('_', '-')}", with_sizing(weights=more)


def _priced(sizing: Sizing, part: Part, factor: float) -> object:
    return tuple(product.model_copy(update={"price": product.price * factor}) for product in sizing.products(part))


def _fuel_price(setting: Setting, factor: float) -> Setting:
    site, sizing = setting.site, setting.site.sizing
    assert sizing is not None
    products = tuple(
        p.model_copy(update={"changes": p.changes | {"fuel_price": factor * float(p.changes["fuel_price"])}})
        if "fuel_price" in p.changes
        else p
        for p in sizing.generator
    )
    engines = [unit.changed(fuel_price=unit.fuel_price * factor) for unit in site.generators]
    return replace(
        setting, site=site.replace(generators=engines, sizing=sizing.model_copy(update={"generator": products}))
    )


def _sun(setting: Setting, factor: float) -> Setting:
    columns = setting.series.columns
    return replace(setting, series=replace(setting.series, columns=columns | {"pv_kw": factor * columns["pv_kw"]}))
