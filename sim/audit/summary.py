"""What stands behind an audit's answers, in an owner's words: the plant, its rule, and each way of running it."""

from controller.cli.output import counted, number
from controller.learn.figures import round_trip
from controller.learn.regression import Estimate
from controller.units import HOUR_S
from sim.audit.audit import Audit
from sim.audit.plant import UNMEASURED_CAPACITY, UNMEASURED_FUEL
from sim.audit.rule import Condition, HandRuns, Rule, condition_words, hand_words, timetable_words
from sim.audit.savings import Range

NAMES = {"logged": "As logged", "replayed": "Replayed", "tuned": "A tuned rule", "empc": "gridkeeper"}
_UNKNOWN = "unknown"
_WHOLE_UNITS_FROM = 200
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
)
METHOD = (
    "All but the log are simulations of the fitted plant, on the log's own load and sun. gridkeeper starts with no"
    " history and never sees the future, but it is told each step's load and sun exactly, and its engines always"
    " start. The tuned rule was chosen with hindsight. A saving is against the log or its replay, whichever cost less,"
    " and counts the worth of the charge gained. Its range covers two more plants at the edges of the fit."
)


def span(audit: Audit) -> str:
    site, periods = audit.log.site, audit.periods
    first, last = periods.edges[periods.rows[0][0]], periods.edges[periods.rows[-1][1] - 1]
    dates, series = f"{site.local(first):%d %b %Y} to {site.local(last):%d %b %Y}", audit.log.series
    load_kwh = 24 * series.columns["load_kw"][series.measured].mean()
    return f"{counted(periods.days, 'day')} from {dates}, with a load of {load_kwh:,.1f} kWh a day"


def money(audit: Audit, amount: float) -> str:
    """Every cost of one audit is written to the same places."""
    largest = max((abs(outcome.totals.cost) for outcome in audit.outcomes.values()), default=0.0)
    return number(amount, 0 if largest >= _WHOLE_UNITS_FROM else 2)


def comparison(audit: Audit) -> tuple[list[str], list[list[str]]]:
    """Headings and rows. A line that is zero throughout is left out."""
    outcomes, rows = audit.outcomes.values(), []
    for key, label, digits in _LINES:
        values = [getattr(outcome.totals, key) for outcome in outcomes]
        if any(round(value, digits) for value in values):
            rows.append([label, *(number(value, digits) for value in values)])
    if audit.log.soc is not None:
        rows.append(["Charge gained, kWh", *(number(outcome.stored_kwh, 0) for outcome in outcomes)])
    if audit.log.has_prices and any(outcome.totals.cost for outcome in outcomes):
        currency, site = audit.log.site.currency, audit.fitted.site
        rows.append([f"Cost, {currency}", *(money(audit, outcome.totals.cost) for outcome in outcomes)])
        if audit.savings:
            saved = {name: money(audit, saving.cost.likely) for name, saving in audit.savings.items()}
            rows += [
                [f"Charge gained, {currency}", *(money(audit, each.charge_worth(site).cost) for each in outcomes)],
                [f"Saving, {currency}", *(saved.get(name, "") for name in audit.outcomes)],
            ]
    return ["", *(NAMES[name] for name in audit.outcomes)], rows


def round_trip_of(audit: Audit, battery: str) -> Estimate | None:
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
        rows.append(_row(f"{name}: round trip, %", battery.round_trip, round_trip_of(audit, name), 0, 100))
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
        lost, shown = throttled_kwh(audit), _UNKNOWN
        if lost is not None:
            shown = f"{lost.likely:,.0f} ({lost.low:,.0f} to {lost.high:,.0f})" if lost.high else "0"
        rows.append(["Sun throttled away, kWh", "", shown])
    return rows


def _row(label: str, stated: float, seen: Estimate | None, digits: int, scale: float = 1.0) -> list[str]:
    error = 0.0 if seen is None else max(2 * scale * seen.error, 10.0**-digits)
    measured = _UNKNOWN if seen is None else f"{scale * seen.value:,.{digits}f} ± {error:,.{digits}f}"
    return [label, f"{scale * stated:,.{digits}f}", measured]


def throttled_kwh(audit: Audit) -> Range | None:
    series, sun = audit.log.series, audit.fitted.sun
    if sun is None:
        return None
    each = (sun.least_kw, sun.likely_kw, sun.most_kw)
    return Range(*(float((kw - series.columns["pv_kw"]).sum()) * series.step_s / HOUR_S for kw in each))


def runs_of(rule: Rule) -> int:
    return sum(condition.runs for condition in rule.conditions) + (rule.by_hand.runs if rule.by_hand else 0)


def rule_in_use(audit: Audit) -> list[str]:
    if (rule := audit.rule) is None:
        return []
    if audit.log.running.all():
        words = ["An engine runs all the time."]
    elif audit.log.site.generators and not audit.log.running.any():
        words = ["The engine never ran."]
    else:
        words = [_explains(audit, rule, condition) for condition in rule.conditions]
        words += [_by_hand(audit, rule, rule.by_hand)] if rule.by_hand else []
    return words + (_battery_words(audit, rule) if "battery_kw" in audit.log.series.logged else [])


def _explains(audit: Audit, rule: Rule, condition: Condition) -> str:
    words = f"{condition_words(audit.log.site, condition)} That explains {condition.runs} of its {runs_of(rule)} runs"
    return f"{words}." if condition.is_simulated else f"{words}, which are replayed as logged."


def _by_hand(audit: Audit, rule: Rule, by_hand: HandRuns) -> str:
    if rule.conditions:
        return f"No rule explains the other {by_hand.runs}, which are replayed as logged. {hand_words(by_hand)}"
    is_shown = {"the charge": audit.log.soc is not None, "the voltage": "battery_v" in audit.log.series.logged}
    tried = ", ".join([*(name for name, shown in is_shown.items() if shown), "the load"])
    unseen = " or ".join(name for name, shown in is_shown.items() if not shown and audit.log.site.batteries)
    runs = counted(by_hand.runs, "run")
    words = f"There is no start rule to be found. In its {runs}, the engine does not follow {tried} or the clock"
    words += ", so it is presumably started by hand" + (f", or by {unseen}, which the log lacks." if unseen else ".")
    return f"{words} {hand_words(by_hand)} They are replayed as logged, which tests the plant and not a rule."


def tuned_rule(audit: Audit) -> list[str]:
    if (rule := audit.tuned) is None:
        return []
    is_engine_needed = audit.log.running.any() or audit.outcomes["tuned"].totals.generator_hours > 0
    conditions = rule.conditions if is_engine_needed else ()
    return [condition_words(audit.log.site, each) for each in conditions] + _battery_words(audit, rule)


def _battery_words(audit: Audit, rule: Rule) -> list[str]:
    words = timetable_words(audit.log.site, rule.timetable)
    return [f"On the grid, the battery {'. It '.join(words)}."] if words else []


def _why_no_capacity(audit: Audit) -> str:
    if audit.log.soc is None:
        return "the log has no state of charge"
    if "battery_kw" not in audit.log.series.logged:
        return "the log lacks the battery's power"
    return "its charge moves too little or too oddly"


def unknowns(audit: Audit) -> list[str]:
    """What cannot be told, why, and what stands in for it."""
    log, fits, words = audit.log, audit.fitted.fits, list(audit.log.unknowns)
    if len(fits.batteries) < len(log.site.batteries):
        text = f"The battery's capacity: {_why_no_capacity(audit)}. "
        if (told := audit.fitted.counted) and told.gave_kwh > 0:
            text += f"It gave up to {told.gave_kwh:.3g} kWh at a stretch, so it holds at least that. "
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
    has_each_engine = any(name in log.series.logged for name in log.site.engine_columns)
    if len(log.site.generators) > 1 and log.shows_operation and not has_each_engine:
        words.append(
            "Which engine ran: the log has one power for all. The smallest set that could carry it is assumed."
        )
    if (left_out := (log.series.end - log.series.start) / (24 * HOUR_S) - audit.periods.days) >= 0.5:
        words.append(f"What happened on {left_out:,.1f} days of gaps and scraps, which are left out of every column.")
    return words
