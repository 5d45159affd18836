"""An audit as `audit --json` prints it. What the log cannot tell is null."""

from math import isfinite
from typing import Any

from controller.learn.regression import Estimate
from sim.audit import actions, sureness, verdict
from sim.audit.audit import OUTCOMES, Audit
from sim.audit.miss import replay_miss
from sim.audit.operation import Amounts
from sim.audit.rule import By, Rule
from sim.audit.summary import round_trip_of, rule_in_use, throttled_kwh, tuned_rule, unknowns

_TOTALS = (
    "fuel_l",
    "starts",
    "cost",
    "generator_hours",
    "generator_kwh",
    "import_kwh",
    "export_kwh",
    "curtailed_kwh",
    "unserved_kwh",
)


def document(audit: Audit) -> dict[str, Any]:
    site, series, miss = audit.log.site, audit.log.series, replay_miss(audit)
    savings = {name: audit.savings.get(name) for name in ("tuned", "empc")}
    a_year = audit.savings_a_year.get("empc")
    return {
        "site": site.name,
        "currency": site.currency,
        "start": site.local(series.start).isoformat(),
        "end": site.local(series.end).isoformat(),
        "days": audit.periods.days,
        "step_s": audit.periods.step_s,
        "fitted": _fitted(audit),
        "rule": _rule(audit.rule, rule_in_use(audit)),
        "tuned_rule": _rule(audit.tuned, tuned_rule(audit)),
        **{name: _outcome(audit, name) for name in OUTCOMES},
        "replay_miss": miss and miss._asdict(),
        "saving": {
            name: saving and {key: each._asdict() for key, each in saving._asdict().items()}
            for name, saving in savings.items()
        },
        "saving_a_year": a_year.cost._asdict() if a_year and verdict.is_in_money(audit) else None,
        "fuel_saving_a_year_l": a_year and a_year.fuel_l._asdict(),
        "answers": {"saving": verdict.saving_words(audit), "sureness": sureness.sureness_words(audit)},
        "actions": [
            action._asdict() | {"worth": _amounts(action.worth), "worth_a_year": _amounts(action.worth_a_year)}
            for action in actions.ranked(audit)
        ],
        "findings": [
            {"key": each.key, "title": each.title, "text": each.text, "figures": each.figures}
            for each in audit.findings
        ],
        "unknown": unknowns(audit),
        "notes": list(series.notes),
    }


def _amounts(amounts: Amounts | None) -> dict[str, float] | None:
    return amounts._asdict() if amounts else None


def _outcome(audit: Audit, name: str) -> dict[str, float | None]:
    if (outcome := audit.outcomes.get(name)) is None:
        return dict.fromkeys((*_TOTALS, "stored_kwh"))
    found: dict[str, float | None] = {key: getattr(outcome.totals, key) for key in _TOTALS}
    found["stored_kwh"] = None if name == "logged" and audit.log.soc is None else outcome.stored_kwh
    return found if audit.log.has_prices else found | {"cost": None}


def _fitted(audit: Audit) -> dict[str, Any]:
    """Capacity is that of all the batteries, and the fuel curve that of the engine which has given the most."""
    site, fits = audit.log.site, audit.fitted.fits
    figures: dict[str, Estimate | None] = dict.fromkeys(
        ("capacity_kwh", "usable_kwh", "round_trip", "standby_kw", "fuel_l_per_hour", "fuel_l_per_kwh")
    )
    if site.batteries and len(fits.batteries) == len(site.batteries):
        each = [(fits.batteries[b.name].capacity_kwh, b.soc_max - b.soc_min) for b in site.batteries]
        figures["capacity_kwh"] = Estimate(sum(kwh.value for kwh, _ in each), sum(kwh.error for kwh, _ in each))
        figures["usable_kwh"] = Estimate(sum(k.value * w for k, w in each), sum(k.error * w for k, w in each))
    if site.batteries:
        figures["round_trip"] = round_trip_of(audit, site.batteries[0].name)
    if fits.losses:
        figures["standby_kw"] = fits.losses.standby_kw
    if fits.generators:
        given_kw = dict(
            zip((unit.name for unit in site.generators), audit.log.engines.power_kw.sum(axis=0), strict=True)
        )
        curve = fits.generators[max(fits.generators, key=given_kw.__getitem__)]
        figures |= {"fuel_l_per_hour": curve.fuel_l_per_hour, "fuel_l_per_kwh": curve.fuel_l_per_kwh}
    throttled = throttled_kwh(audit)
    values = {key: figure and figure.value for key, figure in figures.items()}
    within = {key: figure and 2 * figure.error for key, figure in figures.items()}
    return values | {
        "throttled_kwh": throttled and throttled.likely,
        "within": within | {"throttled_kwh": throttled and (throttled.high - throttled.low) / 2},
    }


def _rule(rule: Rule | None, words: list[str]) -> dict[str, Any] | None:
    if rule is None:
        return None
    by_charge = next((each for each in rule.conditions if each.start.by is By.CHARGE), None)
    return {
        "words": words,
        "start_soc": by_charge and by_charge.start.at,
        "stop_soc": by_charge.stop.at if by_charge and by_charge.stop.by is By.CHARGE else None,
        "conditions": [{"start": c.start._asdict(), "stop": c.stop._asdict(), "runs": c.runs} for c in rule.conditions],
        "other_runs": rule.by_hand.runs if rule.by_hand else 0,
        "most_kw": rule.loading.most_kw if isfinite(rule.loading.most_kw) else None,
    }
