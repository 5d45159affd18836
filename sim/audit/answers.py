"""An owner's three questions: what would I save in a year, how sure is that, and what do I do first?"""

from typing import NamedTuple

import numpy as np

from controller.cli.output import number
from sim.audit import summary
from sim.audit.audit import Audit
from sim.audit.miss import miss_words, replay_miss
from sim.audit.operation import Amounts
from sim.audit.savings import LEAST_DAYS, YEAR_DAYS, Range, SavingRange

SAVING, SURENESS, FIRST = "What would I save in a year?", "How sure is that?", "What do I do first?"

_WORTH_DOING = 0.02
"""Of what the site spends. A simulation's starts fall a little earlier or later for less than this."""
_LOST_KWH = 0.05
_WHOLE_YEAR_DAYS = 330
_SAME_SOC = 0.04
_LEAD_TAPERS_BY = 0.85
"""Lead-acid reaches its absorption voltage at about 80 % charge, and lithium at 95."""
_MANY = 1.5
"""Times the logged starts."""
_MANY_BY_HAND = 0.25
"""Of the runs."""


class Action(NamedTuple):
    key: str
    """A finding's, or `empc` or `tuned`."""
    title: str
    text: str
    worth: Amounts | None = None
    """Over the log. None for one that has no price, or that saves nothing."""
    worth_a_year: Amounts | None = None


def saving_words(audit: Audit) -> list[str]:
    """The first is the answer."""
    if "empc" not in audit.savings:
        return ["This log and site file cannot tell what would have been saved.", *audit.log.unknowns]
    over_the_log = f"Over the log's {audit.periods.days:,.0f} days, gridkeeper {_saved(audit, 'empc')}."
    if "empc" not in audit.savings_a_year:
        is_short = round(audit.year.seen_days) < LEAST_DAYS
        why = (
            f"that takes {LEAST_DAYS} days at least"
            if is_short
            else "it has only a season in which the site needs hardly any fuel or grid"
        )
        return [f"The log is too short to say: {why}.", over_the_log, *_lost_load(audit, "empc")]
    return [_in_a_year(audit), *_lost_load(audit, "empc"), over_the_log, *_season(audit)]


def is_in_money(audit: Audit) -> bool:
    """Where fuel has no price and there is no grid, litres stand in."""
    return audit.log.site.grid is not None or any(unit.fuel_price for unit in audit.log.site.generators)


def _deciding(audit: Audit, saving: SavingRange) -> Range:
    return saving.cost if is_in_money(audit) else saving.fuel_l


def _spent(audit: Audit) -> float:
    totals = audit.outcomes["logged"].totals
    return totals.cost if is_in_money(audit) else totals.fuel_l


def _unit(audit: Audit) -> str:
    return audit.log.site.currency if is_in_money(audit) else "L"


def _exact(audit: Audit, amount: float) -> str:
    return summary.money(audit, amount) if is_in_money(audit) else number(amount, 0)


def _two_figures(amount: float) -> str:
    return number(float(f"{amount:.2g}"), 0)


def _rough(audit: Audit, amount: float) -> str:
    """A year that is made from a part of one has two figures at the most."""
    return _exact(audit, amount) if audit.year.seen_days >= _WHOLE_YEAR_DAYS else _two_figures(amount)


def _in_a_year(audit: Audit) -> str:
    saving, unit = audit.savings_a_year["empc"], _unit(audit)
    low, likely, high = _deciding(audit, saving)
    spread = f"It could be from {_rough(audit, low)} to {_rough(audit, high)} {unit}"
    spread += ", where a minus is a loss." if low < 0 else "."
    if _is_undecided(audit, "empc"):
        return f"No sure saving: the simulation's own miss is larger than what gridkeeper changes. {spread}"
    if _does_worse(audit, "empc"):
        return f"Nothing: gridkeeper would do worse, by about {_rough(audit, -likely)} {unit} a year. {spread}"
    if not _is_worth_doing(audit, "empc"):
        return f"Next to nothing: about {_rough(audit, likely)} {unit} a year with gridkeeper. {spread}"
    litres = saving.fuel_l.likely if is_in_money(audit) else 0.0
    fuel = f", with {_two_figures(abs(litres))} L {'less' if litres > 0 else 'more'} fuel" if abs(litres) >= 1 else ""
    return f"gridkeeper would save about {_rough(audit, likely)} {unit} a year{fuel}. {spread}"


def _is_worth_doing(audit: Audit, name: str) -> bool:
    return _deciding(audit, audit.savings[name]).likely > _WORTH_DOING * abs(_spent(audit)) + 0.005


def _is_undecided(audit: Audit, name: str) -> bool:
    """It gains on the replay and not on the log, and those two are too far apart to say which to believe."""
    miss, high = replay_miss(audit), _deciding(audit, audit.savings[name]).high
    may_gain = high > _WORTH_DOING * abs(_spent(audit))
    return miss is not None and not miss.is_close and may_gain and not _is_worth_doing(audit, name)


def _does_worse(audit: Audit, name: str) -> bool:
    """By enough to show in the figures."""
    likely = _deciding(audit, audit.savings[name]).likely
    return likely < 0 and _exact(audit, likely) != _exact(audit, 0.0)


def _saved(audit: Audit, name: str) -> str:
    saved, spent, unit = _deciding(audit, audit.savings[name]), _spent(audit), _unit(audit)
    if _does_worse(audit, name):
        at_best = f", though at best it saves {_exact(audit, saved.high)}" if _is_undecided(audit, name) else ""
        return f"would have done worse than the site did, by {_exact(audit, -saved.likely)} {unit}{at_best}"
    share = f", which is {saved.likely / spent:.0%} of the {_exact(audit, spent)} {unit} spent" if spent > 0 else ""
    low, likely, high = (_exact(audit, amount) for amount in saved)
    return f"would have saved {likely} {unit}{'' if low == high else f' ({low} to {high})'}{share}"


def _lost_load(audit: Audit, name: str) -> list[str]:
    lost_kwh, too_kwh = (audit.outcomes[each].totals.unserved_kwh for each in (name, "replayed"))
    if lost_kwh < _LOST_KWH:
        return []
    subject = "gridkeeper" if name == "empc" else "It"
    words = f"{subject} would have lost {lost_kwh:,.1f} kWh of load that the site served."
    if too_kwh >= lost_kwh / 2:
        words += f" The replay lost {too_kwh:,.1f} kWh too, so check the ratings in the site file."
    return [words]


def _season(audit: Audit) -> list[str]:
    year = audit.year
    if year.seen_days >= _WHOLE_YEAR_DAYS:
        return ["The log has every season. Another year's weather and load will differ."]
    words = f"The log does not show {year.unseen_days:.0f} days of the year. They are taken to save as much as its own"
    words += f", and the range allows other seasons {year.season_factor:.1f} times more or less."
    words += " A site that closes for a season, or whose load changes with it, may lie outside that."
    return [words + " Give the site's latitude to narrow it." * (year.sun_change is None)]


def sureness_words(audit: Audit) -> list[str]:
    """The first is the answer."""
    miss = replay_miss(audit)
    check = [miss_words(audit, miss)] if miss else []
    if "empc" not in audit.savings:
        return check
    return [_grade(audit), *check, *_terms(audit), "It is all by simulation. No saving has been measured on hardware."]


def _grade(audit: Audit) -> str:
    log, fits, miss = audit.log, audit.fitted.fits, replay_miss(audit)
    low, _, high = _deciding(audit, audit.savings["empc"])
    has_run = bool(log.running.any())
    grave = {
        "the simulation does not match the log": miss is not None and miss.is_far,
        "it could be a saving or a loss": low < 0 < high,
        "the log is so short that gridkeeper spends it learning the site": round(audit.year.seen_days) < LEAST_DAYS,
    }
    lesser = {
        "the log has only a part of the year": audit.year.seen_days < 0.75 * YEAR_DAYS,
        "the replay is not close to the log": miss is not None and not miss.is_close,
        "a part of the log is in doubt": bool(log.series.doubts),
        "the battery's size is not measured": len(fits.batteries) < len(log.site.batteries),
        "the battery's size changed during the log": audit.fitted.capacity_changed,
        "the litres are not measured": has_run and len(fits.generators) < len(log.site.generators),
        "the engine may be run for reasons that the log does not show": _is_run_by_hand(audit),
    }
    for grade, doubts in (("Not sure", grave), ("It is a rough figure", lesser)):
        if reasons := [reason for reason, holds in doubts.items() if holds]:
            return f"{grade}: {'; '.join(reasons)}."
    return "Fairly sure: the log has most of a year, and the simulation matches it."


def _is_run_by_hand(audit: Audit) -> bool:
    rule = audit.rule
    return bool(rule and rule.by_hand and rule.by_hand.runs > _MANY_BY_HAND * summary.runs_of(rule))


def _terms(audit: Audit) -> list[str]:
    """What makes the savings larger or smaller than they seem."""
    log, words = audit.log, []
    if _is_run_by_hand(audit):
        words.append(
            "The savings drop the runs that were started by hand. If those also fed something that the log does not"
            " show, such as a machine wired straight to the engine, they are still needed and the saving is smaller."
        )
    words += _depth_words(audit) if log.site.batteries else []
    taper_soc = audit.rule.loading.taper_soc if audit.rule else None
    is_like_lead = taper_soc is not None and taper_soc <= _LEAD_TAPERS_BY
    if is_like_lead and not any(battery.full_charge_every_days for battery in log.site.batteries):
        words.append(
            "The battery charges ever more slowly as it fills, as lead-acid does. Such a battery needs a regular full"
            " charge, which the savings leave out. Give it `full_charge_every_days`, and audit again."
        )
    starts_are_free = not any(unit.start_cost + unit.stop_cost for unit in log.site.generators)
    starts = {name: outcome.totals.starts for name, outcome in audit.outcomes.items()}
    if starts_are_free and (most := max(starts.get(name, 0) for name in audit.savings)) > _MANY * starts["logged"]:
        words.append(
            f"These savings take up to {most:,.0f} starts against the log's {starts['logged']:,.0f}, since the site "
            "file puts no price on one. Give the generator a `start_cost` for its wear, and audit again."
        )
    if log.site.grid and log.site.batteries and audit.periods.days < 2 * LEAST_DAYS:
        words.append("In its first week gridkeeper keeps a reserve for outages, which costs and which then fades.")
    if log.site.grid and log.site.grid.charges:
        words.append("Over the log, each month's demand charge counts in full, even for a part of that month.")
    return words


def _depth_words(audit: Audit) -> list[str]:
    log, floor = audit.log, min(battery.soc_min for battery in audit.log.site.batteries)
    whose, soc = ("replay", audit.outcomes["replayed"].column("soc")) if log.soc is None else ("log", log.soc)
    low = float(np.quantile(soc, 0.002))
    if low < floor - _SAME_SOC:
        return [f"The savings keep to the site file's {floor:.0%} charge, which costs: the {whose} falls to {low:.0%}."]
    if audit.outcomes["empc"].column("soc").min() < low - 2 * _SAME_SOC:
        return [f"The savings go deeper than the {whose}'s {low:.0%} charge, as the site file's soc_min allows."]
    return []


def actions(audit: Audit) -> list[Action]:
    """The findings, the tuned rule and gridkeeper, by what each is worth. Those with no worth follow."""
    found = [_controller(audit)] if "empc" in audit.savings else []
    found += [_settings(audit)] if "tuned" in audit.savings and summary.tuned_rule(audit) else []
    for finding in audit.findings:
        times, worth = audit.logs_a_year, finding.worth
        a_year = Amounts(times * worth.fuel_l, times * worth.cost) if worth and times else None
        supposing = " Its worth is with the best settings for the mended plant." * bool(finding.mended and worth)
        found.append(Action(finding.key, finding.remedy, finding.text + supposing, worth, a_year))
    return sorted(found, key=lambda action: _rank(audit, action), reverse=True)


def _rank(audit: Audit, action: Action) -> tuple[float, bool]:
    """Of those with no worth, a finding comes before advice to leave something alone."""
    worth = action.worth_a_year or action.worth
    return _worth(audit, worth) if worth else 0.0, worth is None and action.key not in audit.savings


def _worth(audit: Audit, worth: Amounts) -> float:
    return worth.cost if is_in_money(audit) else worth.fuel_l


def _change(audit: Audit, name: str, title: str, words: list[str]) -> Action:
    is_unsure = _deciding(audit, audit.savings[name]).low <= 0
    words = [*words, *_lost_load(audit, name), *["It may also save nothing."] * is_unsure]
    over_the_log, a_year = (
        Amounts(each[name].fuel_l.likely, each[name].cost.likely) if each else None
        for each in (audit.savings, audit.savings_a_year)
    )
    return Action(name, title, " ".join(words), over_the_log, a_year)


def _controller(audit: Audit) -> Action:
    if not _is_worth_doing(audit, "empc"):
        text = " ".join([f"It {_saved(audit, 'empc')}.", *_lost_load(audit, "empc")])
        miss = replay_miss(audit)
        is_too_soon = audit.logs_a_year is None or _is_undecided(audit, "empc") or (miss is not None and miss.is_far)
        if is_too_soon:
            return Action("empc", "Audit a longer or fuller log before deciding on gridkeeper", text)
        return Action("empc", "Do not install gridkeeper to save money", text)
    words = [f"It plans {'each run' if audit.log.running.any() else 'the battery'} from what it learns of the site."]
    if "tuned" in audit.savings and _is_worth_doing(audit, "tuned"):
        share = _deciding(audit, audit.savings["tuned"]).likely / _deciding(audit, audit.savings["empc"]).likely
        words.append(f"Better settings alone get {'all' if share >= 0.995 else f'{share:.0%}'} of this.")
    return _change(audit, "empc", "Install gridkeeper", words)


def _settings(audit: Audit) -> Action:
    what = "start rule" if audit.log.site.generators else "battery's settings"
    if not _is_worth_doing(audit, "tuned"):
        text = f"The best other settings that were tried {_saved(audit, 'tuned')}."
        title = "Go on running the engine as now" if _is_run_by_hand(audit) else f"Leave the {what} alone"
        return Action("tuned", title, " ".join([text, *_lost_load(audit, "tuned")]))
    words = [f"The best settings that were tried are these. {' '.join(summary.tuned_rule(audit))}"]
    if _is_run_by_hand(audit):
        words.append("That takes an engine that can start itself, or somebody who watches the charge.")
        return _change(audit, "tuned", "Run the engine by the battery's charge", words)
    return _change(audit, "tuned", f"Change the {what}", words)


def actions_note(found: list[Action]) -> str:
    if not found:
        return "Nothing was found in what the log shows."
    priced = sum(action.worth is not None for action in found)
    overlap = "These overlap, so do not add them up. " if priced > 1 else ""
    return f"{overlap}What the work or the equipment would cost is not counted." if priced else ""


def worth_words(audit: Audit, action: Action) -> str:
    """Empty for one that has no worth."""
    if action.worth and _exact(audit, _worth(audit, action.worth)) == _exact(audit, 0.0):
        return "saves next to nothing"
    if action.worth_a_year:
        return f"about {_rough(audit, _worth(audit, action.worth_a_year))} {_unit(audit)} a year"
    if action.worth:
        return f"{_exact(audit, _worth(audit, action.worth))} {_unit(audit)} in {audit.periods.days:,.0f} days"
    return ""
