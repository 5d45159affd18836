"""An owner's third question: the findings, a tuned rule and gridkeeper, in the order of their worth."""

from typing import NamedTuple

from controller.cli.output import counted
from sim.audit import summary
from sim.audit.audit import Audit
from sim.audit.miss import replay_miss
from sim.audit.operation import Amounts
from sim.audit.sureness import is_run_by_hand
from sim.audit.verdict import (
    deciding,
    exactly,
    is_in_money,
    is_undecided,
    is_worth_doing,
    lost_load_words,
    roughly,
    saved_words,
    unit_of,
)

QUESTION = "What do I do first?"


class Action(NamedTuple):
    key: str
    """A finding's, or `empc` or `tuned`."""
    title: str
    text: str
    worth: Amounts | None = None
    """Over the log. None for one that has no price, or that saves nothing."""
    worth_a_year: Amounts | None = None


def ranked(audit: Audit) -> list[Action]:
    """Those with no worth come last."""
    found = [_controller(audit)] if "empc" in audit.savings else []
    found += [_settings(audit)] if "tuned" in audit.savings and summary.tuned_rule(audit) else []
    for finding in audit.findings:
        times, worth = audit.logs_a_year, finding.worth
        a_year = Amounts(times * worth.fuel_l, times * worth.cost) if worth and times else None
        supposing = " Its worth is with the best settings for the mended plant." if finding.mended and worth else ""
        found.append(Action(finding.key, finding.remedy, finding.text + supposing, worth, a_year))
    return sorted(found, key=lambda action: _rank(audit, action), reverse=True)


def _rank(audit: Audit, action: Action) -> tuple[float, bool]:
    """Of those with no worth, a finding comes before advice to leave something alone."""
    worth = action.worth_a_year or action.worth
    return _worth(audit, worth) if worth else 0.0, worth is None and action.key not in audit.savings


def _worth(audit: Audit, worth: Amounts) -> float:
    return worth.cost if is_in_money(audit) else worth.fuel_l


def _change(audit: Audit, name: str, title: str, words: list[str]) -> Action:
    words = [*words, *lost_load_words(audit, name)]
    if deciding(audit, audit.savings[name]).low <= 0:
        words.append("It may also save nothing.")
    over_the_log, a_year = (
        Amounts(each[name].fuel_l.likely, each[name].cost.likely) if each else None
        for each in (audit.savings, audit.savings_a_year)
    )
    return Action(name, title, " ".join(words), over_the_log, a_year)


def _controller(audit: Audit) -> Action:
    if not is_worth_doing(audit, "empc"):
        text = " ".join([f"It {saved_words(audit, 'empc')}.", *lost_load_words(audit, "empc")])
        miss = replay_miss(audit)
        is_too_soon = audit.logs_a_year is None or is_undecided(audit, "empc") or (miss is not None and miss.is_far)
        if is_too_soon:
            return Action("empc", "Audit a longer or fuller log before deciding on gridkeeper", text)
        return Action("empc", "Do not install gridkeeper to save money", text)
    words = [f"It plans {'each run' if audit.log.running.any() else 'the battery'} from what it learns of the site."]
    if "tuned" in audit.savings and is_worth_doing(audit, "tuned"):
        share = deciding(audit, audit.savings["tuned"]).likely / deciding(audit, audit.savings["empc"]).likely
        words.append(f"Better settings alone get {'all' if share >= 0.995 else f'{share:.0%}'} of this.")
    return _change(audit, "empc", "Install gridkeeper", words)


def _settings(audit: Audit) -> Action:
    what = "start rule" if audit.log.site.generators else "battery's settings"
    if not is_worth_doing(audit, "tuned"):
        text = f"The best other settings that were tried {saved_words(audit, 'tuned')}."
        title = "Go on running the engine as now" if is_run_by_hand(audit) else f"Leave the {what} alone"
        return Action("tuned", title, " ".join([text, *lost_load_words(audit, "tuned")]))
    words = [f"The best settings that were tried are these. {' '.join(summary.tuned_rule(audit))}"]
    if is_run_by_hand(audit):
        words.append("That takes an engine that can start itself, or somebody who watches the charge.")
        return _change(audit, "tuned", "Run the engine by the battery's charge", words)
    return _change(audit, "tuned", f"Change the {what}", words)


def footnote(found: list[Action]) -> str:
    """A log from which a saving can be told always has gridkeeper among its actions."""
    if not found:
        return "Give what the log or the site file lacks, as said above, and audit again."
    priced = sum(action.worth is not None for action in found)
    overlap = "These overlap, so do not add them up. " if priced > 1 else ""
    return f"{overlap}What the work or the equipment would cost is not counted." if priced else ""


def worth_words(audit: Audit, action: Action) -> str:
    """Empty for one that has no worth."""
    if action.worth and exactly(audit, _worth(audit, action.worth)) == exactly(audit, 0.0):
        return "saves next to nothing"
    if action.worth_a_year:
        return f"about {roughly(audit, _worth(audit, action.worth_a_year))} {unit_of(audit)} a year"
    if action.worth:
        return f"{exactly(audit, _worth(audit, action.worth))} {unit_of(audit)} in {counted(audit.periods.days, 'day')}"
    return ""
