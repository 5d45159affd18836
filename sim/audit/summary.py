"""What an audit says: in an owner's words for the terminal and the report, and as JSON for programs."""

from math import isfinite
from typing import Any, NamedTuple

import numpy as np

from controller.cli.output import number
from controller.learn.figures import round_trip
from controller.learn.regression import Estimate
from controller.units import HOUR_S
from sim.audit.audit import OUTCOMES, Audit, Range
from sim.audit.findings import findings
from sim.audit.plant import UNMEASURED_CAPACITY, UNMEASURED_FUEL
from sim.audit.rule import By, Rule, engine_words, timetable_words

NAMES = {"logged": "As logged", "replayed": "Its rule, replayed", "tuned": "A tuned rule", "empc": "gridkeeper"}
_UNKNOWN = "unknown"
_CLOSE = 0.07
_SAME_SOC = 0.04
_FEW_DAYS = 14
_MANY = 1.5
"""Times the logged starts."""
_LINES = (
    ("fuel_l", "Fuel, L", 0),
    ("starts", "Starts", 0),
    ("generator_hours", "Engine hours", 0),
    ("generator_kwh", "From engines, kWh", 0),
    ("renewable_kwh", "From sun and wind, kWh", 0),
    ("import_kwh", "Imported, kWh", 0),
    ("export_kwh", "Exported, kWh", 0),
    ("curtailed_kwh", "Sun and wind not used, kWh", 0),
    ("unserved_kwh", "Unserved, kWh", 1),
    ("cost", "Cost", 2),
)
METHOD = (
    "All but the log are simulations of the fitted plant, on the log's own load and sun. gridkeeper starts with no"
    " history and never sees the future, but it is told each step's load and sun exactly, and its engines always"
    " start. The tuned rule was chosen with hindsight. Each range covers two more plants at the edges of the fit, and"
    " the replay's miss. No saving has yet been measured on real hardware."
)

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


class _Miss(NamedTuple):
    what: str
    share: float


def span(audit: Audit) -> str:
    site, periods = audit.log.site, audit.periods
    first, last = periods.edges[periods.rows[0][0]], periods.edges[periods.rows[-1][1] - 1]
    dates, series = f"{site.local(first):%d %b %Y} to {site.local(last):%d %b %Y}", audit.log.series
    load_kwh = 24 * series.columns["load_kw"][series.measured].mean()
    return f"{periods.days:,.0f} days from {dates}, with a load of {load_kwh:,.1f} kWh a day"


def _replay_miss(audit: Audit) -> _Miss | None:
    """In what the site mostly buys."""
    if "replayed" not in audit.outcomes:
        return None
    real, replayed = (audit.outcomes[name].totals for name in ("logged", "replayed"))
    if real.generator_kwh > real.import_kwh and real.fuel_l:
        return _Miss("fuel", replayed.fuel_l / real.fuel_l - 1)
    return _Miss("imported energy", replayed.import_kwh / real.import_kwh - 1) if real.import_kwh > 0 else None


def verdict(audit: Audit) -> list[str]:
    subjects = {"empc": "gridkeeper", "tuned": "A tuned rule, with no new equipment,"}
    words = [f"{subject} {_saved(audit, name)}." for name, subject in subjects.items() if name in audit.savings]
    if not words:
        words.append("This log and site file cannot tell what would have been saved.")
    words += _terms(audit) if audit.savings else []
    if miss := _replay_miss(audit):
        side = "over" if miss.share > 0 else "under"
        text = f"As a check, the site's own rule, replayed, comes {abs(miss.share):.1%} {side} the logged {miss.what}."
        is_close = abs(miss.share) <= _CLOSE
        words = [*words, text] if is_close else [f"{text} That is far off, so distrust the simulations.", *words]
    return words


def _saved(audit: Audit, name: str) -> str:
    saving, logged = audit.savings[name], audit.outcomes["logged"].totals
    each = [(saving.fuel_l, logged.fuel_l, "L"), (saving.cost, logged.cost, audit.log.site.currency)]
    each = [(saved, whole, unit) for saved, whole, unit in each if whole]
    deciding = saving.cost if logged.cost else saving.fuel_l
    if deciding.high <= 0:
        return "would have saved nothing"
    if deciding.low <= 0:
        return f"makes no sure saving: {' and '.join(_amount(saved, unit) for saved, _, unit in each)}"
    shares = (
        f" (most likely {saved.likely / whole:.0%})" if 0 < saved.likely < whole else "" for saved, whole, _ in each
    )
    amounts = (_amount(saved, unit) + share for (saved, _, unit), share in zip(each, shares, strict=True))
    return f"would have saved {' and '.join(amounts)}"


def _amount(saved: Range, unit: str) -> str:
    digits = 0 if max(map(abs, saved)) >= 20 else 1
    low, high = (number(value, digits) for value in (saved.low, saved.high))
    return f"{low} {unit}" if low == high else f"{low} to {high} {unit}"


def comparison(audit: Audit) -> tuple[list[str], list[list[str]]]:
    """Headings and rows. A line that is zero throughout is left out."""
    outcomes, rows = audit.outcomes.values(), []
    for key, label, digits in _LINES:
        values = [getattr(outcome.totals, key) for outcome in outcomes]
        if any(round(value, digits) for value in values) and (key != "cost" or audit.log.has_prices):
            heading = f"{label}, {audit.log.site.currency}" if key == "cost" else label
            rows.append([heading, *(number(value, digits) for value in values)])
    if audit.log.soc is not None:
        rows.append(["Charge gained, kWh", *(number(outcome.stored_kwh, 0) for outcome in outcomes)])
    return ["", *(NAMES[name] for name in audit.outcomes)], rows


def _round_trip_of(audit: Audit, battery: str) -> Estimate | None:
    fits = audit.fitted.fits
    told = fits.batteries.get(battery) or audit.fitted.counted
    return round_trip(told.round_trip, fits.losses) if told and told.round_trip else None


def plant_rows(audit: Audit) -> list[list[str]]:
    """What, the site file's figure, and the log's."""
    site, fits, rows = audit.log.site, audit.fitted.fits, []
    for battery in site.batteries:
        name, window = battery.name, battery.soc_max - battery.soc_min
        capacity = fits.batteries[name].capacity_kwh if name in fits.batteries else None
        rows.append(_row(f"{name}: capacity, kWh", battery.capacity_kwh, capacity, 1))
        if window < 1:
            usable = f"{name}: usable from {battery.soc_min:.0%} to {battery.soc_max:.0%}, kWh"
            rows.append(_row(usable, battery.capacity_kwh, capacity, 1, window))
        rows.append(_row(f"{name}: round trip, %", battery.round_trip, _round_trip_of(audit, name), 0, 100))
    if site.batteries:
        rows.append(_row("Standby, kW", site.topology.standby_kw, fits.losses.standby_kw if fits.losses else None, 2))
    for unit in site.generators:
        if curve := fits.generators.get(unit.name):
            usual = f"{unit.name}: L an hour at its usual {curve.usual_kw:.3g} kW"
            rows.append(_row(usual, unit.litres_per_hour(curve.usual_kw), curve.usual_l_per_hour, 2))
        rows += [
            _row(f"{unit.name}: L an hour with no load", unit.fuel_l_per_hour, curve and curve.fuel_l_per_hour, 2),
            _row(f"{unit.name}: L for each kWh", unit.fuel_l_per_kwh, curve and curve.fuel_l_per_kwh, 3),
        ]
    if site.pv:
        lost, shown = _throttled_kwh(audit), _UNKNOWN
        if lost is not None:
            shown = f"{lost.likely:,.0f} ({lost.low:,.0f} to {lost.high:,.0f})" if lost.high else "0"
        rows.append(["Sun throttled away, kWh", "", shown])
    return rows


def _row(label: str, stated: float, seen: Estimate | None, digits: int, scale: float = 1.0) -> list[str]:
    error = 0.0 if seen is None else max(2 * scale * seen.error, 10.0**-digits)
    measured = _UNKNOWN if seen is None else f"{scale * seen.value:,.{digits}f} ± {error:,.{digits}f}"
    return [label, f"{scale * stated:,.{digits}f}", measured]


def _throttled_kwh(audit: Audit) -> Range | None:
    series, sun = audit.log.series, audit.fitted.sun
    if sun is None:
        return None
    each = (sun.least_kw, sun.likely_kw, sun.most_kw)
    return Range(*(float((kw - series.columns["pv_kw"]).sum()) * series.step_s / HOUR_S for kw in each))


def rule_in_use(audit: Audit) -> list[str]:
    if (rule := audit.rule) is None:
        return []
    runs = sum(condition.runs for condition in rule.conditions) + len(rule.other_runs)
    pairs = zip(engine_words(rule), rule.conditions, strict=True)
    words = [f"The engine {text}. That explains {condition.runs} of its {runs} runs." for text, condition in pairs]
    if audit.log.running.all():
        words = ["An engine runs all the time."]
    elif rule.other_runs:
        which = f"No rule explains {len(rule.other_runs)} of the engine's {runs} runs"
        words.append(f"{which}. Such a run is replayed at its logged time, which tests the plant and not a rule.")
    elif audit.log.site.generators and not runs:
        words.append("The engine never ran.")
    return words + (_battery_words(audit, rule) if "battery_kw" in audit.log.series.logged else [])


def tuned_rule(audit: Audit) -> list[str]:
    if audit.tuned is None:
        return []
    return [f"The engine {text}." for text in engine_words(audit.tuned)] + _battery_words(audit, audit.tuned)


def _terms(audit: Audit) -> list[str]:
    """What makes the savings larger or smaller than they seem."""
    log, words = audit.log, []
    if log.soc is not None:
        low, floor = float(np.quantile(log.soc, 0.002)), min(battery.soc_min for battery in log.site.batteries)
        lowest = float(audit.outcomes["empc"].column("soc").min())
        if low < floor - _SAME_SOC:
            words.append(
                f"The log goes down to {low:.0%} charge. Both keep to the site file's {floor:.0%}, which costs."
            )
        elif lowest < low - 2 * _SAME_SOC:
            words.append(f"Both may go deeper than the log's {low:.0%} charge, as the site file's soc_min allows.")
    starts_are_free = not any(unit.start_cost + unit.stop_cost for unit in log.site.generators)
    starts = {name: outcome.totals.starts for name, outcome in audit.outcomes.items()}
    if starts_are_free and (most := max(starts.get(name, 0) for name in audit.savings)) > _MANY * starts["logged"]:
        words.append(
            f"These savings take up to {most:,.0f} starts against the log's {starts['logged']:,.0f}, since the site "
            "file puts no price on one. Give the generator a `start_cost` for its wear, and audit again."
        )
    if log.site.grid and log.site.grid.charges:
        words.append("Each month's demand charge counts in full, even where the log has only part of that month.")
    if audit.periods.days < _FEW_DAYS:
        words.append("So short a log says little, and gridkeeper spends its first days learning the site.")
    return words


def _battery_words(audit: Audit, rule: Rule) -> list[str]:
    words = timetable_words(audit.log.site, rule.timetable)
    return [f"On the grid, the battery {'. It '.join(words)}."] if words else []


def unknowns(audit: Audit) -> list[str]:
    """What cannot be told, why, and what stands in for it."""
    log, fits, words = audit.log, audit.fitted.fits, list(audit.log.unknowns)
    if len(fits.batteries) < len(log.site.batteries):
        why = "the log has no state of charge" if log.soc is None else "its charge moves too little or too oddly"
        text = f"The battery's capacity: {why}. "
        if (counted := audit.fitted.counted) and counted.gave_kwh > 0:
            text += f"It gave up to {counted.gave_kwh:.3g} kWh at a stretch, so it holds at least that. "
        used_kwh = sum(battery.capacity_kwh for battery in audit.fitted.site.batteries)
        words.append(f"{text}{used_kwh:.3g} kWh stands in, with {UNMEASURED_CAPACITY:.0%} either way.")
    if log.site.batteries and fits.losses is None:
        words.append("Standby: that takes a day or more in which the load and every supply have a meter of their own.")
    if len(fits.generators) < len(log.site.generators):
        has_level = "tank_l" in log.series.logged
        why = "the tank's level shows too few runs clearly" if has_level else "the log has no tank level"
        words.append(f"The fuel curve: {why}. Litres go by the site file's, with {UNMEASURED_FUEL:.0%} either way.")
        if not has_level:
            words.append("Whether fuel went missing: the log has no tank level.")
    for name, curve in fits.generators.items():
        if 4 * curve.fuel_l_per_hour.error > curve.fuel_l_per_hour.value:
            words.append(
                f"What {name} burns at other loads than {curve.usual_kw:.3g} kW: it seldom works at any other."
            )
    if log.site.pv and audit.fitted.sun is None:
        words.append("The sun that was throttled away: the log does not show when the battery took no more.")
    if log.site.grid and "grid_available" not in log.as_read.columns:
        words.append("When the grid was down: the log does not say, so an outage that the battery covered is not seen.")
    if len(log.site.generators) > 1 and log.shows_operation:
        words.append(
            "Which engine ran: the log has one power for all. The smallest set that could carry it is assumed."
        )
    if (left_out := (log.series.end - log.series.start) / (24 * HOUR_S) - audit.periods.days) >= 0.5:
        words.append(f"What happened on {left_out:,.1f} days of gaps and scraps, which are left out of every column.")
    return words


def document(audit: Audit) -> dict[str, Any]:
    """As `audit --json` prints it. What the log cannot tell is null."""
    site, series, miss = audit.log.site, audit.log.series, _replay_miss(audit)
    savings = {name: audit.savings.get(name) for name in ("tuned", "empc")}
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
        "findings": [finding._asdict() for finding in findings(audit.log, audit.fitted)],
        "unknown": unknowns(audit),
        "notes": list(series.notes),
    }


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
        figures["round_trip"] = _round_trip_of(audit, site.batteries[0].name)
    if fits.losses:
        figures["standby_kw"] = fits.losses.standby_kw
    if fits.generators:
        given_kw = dict(
            zip((unit.name for unit in site.generators), audit.log.engines.power_kw.sum(axis=0), strict=True)
        )
        curve = fits.generators[max(fits.generators, key=given_kw.__getitem__)]
        figures |= {"fuel_l_per_hour": curve.fuel_l_per_hour, "fuel_l_per_kwh": curve.fuel_l_per_kwh}
    throttled = _throttled_kwh(audit)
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
        "other_runs": len(rule.other_runs),
        "most_kw": rule.loading.most_kw if isfinite(rule.loading.most_kw) else None,
    }
