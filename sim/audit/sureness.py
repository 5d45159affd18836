"""An owner's second question: how far the saving can be trusted, and what would change it."""

import numpy as np

from sim.audit import summary
from sim.audit.audit import Audit
from sim.audit.miss import miss_words, replay_miss
from sim.audit.savings import LEAST_DAYS, YEAR_DAYS
from sim.audit.verdict import deciding

QUESTION = "How sure is that?"

_SAME_SOC = 0.04
_LEAD_TAPERS_BY = 0.85
"""Lead-acid reaches its absorption voltage at about 80 % charge, and lithium at 95."""
_MANY = 1.5
"""Times the logged starts."""
_MANY_BY_HAND = 0.25
"""Of the runs."""


def sureness_words(audit: Audit) -> list[str]:
    """The first is the answer."""
    miss = replay_miss(audit)
    check = [miss_words(audit, miss)] if miss else []
    if "empc" not in audit.savings:
        return check
    return [_grade(audit), *check, *_terms(audit), "It is all by simulation. No saving has been measured on hardware."]


def _grade(audit: Audit) -> str:
    log, fits, miss = audit.log, audit.fitted.fits, replay_miss(audit)
    low, _, high = deciding(audit, audit.savings["empc"])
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
        "the engine may be run for reasons that the log does not show": is_run_by_hand(audit),
    }
    for grade, doubts in (("Not sure", grave), ("It is a rough figure", lesser)):
        if reasons := [reason for reason, holds in doubts.items() if holds]:
            return f"{grade}: {'; '.join(reasons)}."
    return "Fairly sure: the log has most of a year, and the simulation matches it."


def is_run_by_hand(audit: Audit) -> bool:
    rule = audit.rule
    return bool(rule and rule.by_hand and rule.by_hand.runs > _MANY_BY_HAND * summary.runs_of(rule))


def _terms(audit: Audit) -> list[str]:
    """What makes the savings larger or smaller than they seem."""
    log, words = audit.log, []
    if is_run_by_hand(audit):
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
