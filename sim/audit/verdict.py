"""An owner's first question, and how a saving is put into words: a gain, next to nothing, or a loss."""

from controller.cli.output import counted, number
from sim.audit import summary
from sim.audit.audit import Audit
from sim.audit.miss import replay_miss
from sim.audit.savings import LEAST_DAYS, Range, SavingRange

QUESTION = "What would I save in a year?"

_WORTH_DOING = 0.02
"""Of what the site spends. A simulation's starts fall a little earlier or later for less than this."""
_LOST_KWH = 0.05
_WHOLE_YEAR_DAYS = 330


def saving_words(audit: Audit) -> list[str]:
    """The first is the answer."""
    if "empc" not in audit.savings:
        return ["This log and site file cannot tell what would have been saved.", *audit.log.unknowns]
    over_the_log = f"Over the log's {counted(audit.periods.days, 'day')}, gridkeeper {saved_words(audit, 'empc')}."
    if "empc" not in audit.savings_a_year:
        is_short = round(audit.year.seen_days) < LEAST_DAYS
        why = (
            f"that takes {LEAST_DAYS} days at least"
            if is_short
            else "it has only a season in which the site needs hardly any fuel or grid"
        )
        return [f"The log is too short to say: {why}.", over_the_log, *lost_load_words(audit, "empc")]
    return [_in_a_year(audit), *lost_load_words(audit, "empc"), over_the_log, *_season(audit)]


def is_in_money(audit: Audit) -> bool:
    """Where fuel has no price and there is no grid, litres stand in."""
    return audit.log.site.grid is not None or any(unit.fuel_price for unit in audit.log.site.generators)


def deciding(audit: Audit, saving: SavingRange) -> Range:
    return saving.cost if is_in_money(audit) else saving.fuel_l


def _spent(audit: Audit) -> float:
    totals = audit.outcomes["logged"].totals
    return totals.cost if is_in_money(audit) else totals.fuel_l


def unit_of(audit: Audit) -> str:
    return audit.log.site.currency if is_in_money(audit) else "L"


def exactly(audit: Audit, amount: float) -> str:
    return summary.money(audit, amount) if is_in_money(audit) else number(amount, 0)


def _two_figures(amount: float) -> str:
    return number(float(f"{amount:.2g}"), 0)


def roughly(audit: Audit, amount: float) -> str:
    """A year that is made from a part of one has two figures at the most."""
    return exactly(audit, amount) if audit.year.seen_days >= _WHOLE_YEAR_DAYS else _two_figures(amount)


def _in_a_year(audit: Audit) -> str:
    saving, unit = audit.savings_a_year["empc"], unit_of(audit)
    low, likely, high = deciding(audit, saving)
    spread = f"It could be from {roughly(audit, low)} to {roughly(audit, high)} {unit}"
    spread += ", where a minus is a loss." if low < 0 else "."
    if is_undecided(audit, "empc"):
        return f"No sure saving: the simulation's own miss is larger than what gridkeeper changes. {spread}"
    if _does_worse(audit, "empc"):
        return f"Nothing: gridkeeper would do worse, by about {roughly(audit, -likely)} {unit} a year. {spread}"
    if not is_worth_doing(audit, "empc"):
        return f"Next to nothing: about {roughly(audit, likely)} {unit} a year with gridkeeper. {spread}"
    litres = saving.fuel_l.likely if is_in_money(audit) else 0.0
    fuel = f", with {_two_figures(abs(litres))} L {'less' if litres > 0 else 'more'} fuel" if abs(litres) >= 1 else ""
    return f"gridkeeper would save about {roughly(audit, likely)} {unit} a year{fuel}. {spread}"


def is_worth_doing(audit: Audit, name: str) -> bool:
    return deciding(audit, audit.savings[name]).likely > _WORTH_DOING * abs(_spent(audit)) + 0.005


def is_undecided(audit: Audit, name: str) -> bool:
    """It gains on the replay and not on the log, and those two are too far apart to say which to believe."""
    miss, high = replay_miss(audit), deciding(audit, audit.savings[name]).high
    may_gain = high > _WORTH_DOING * abs(_spent(audit))
    return miss is not None and not miss.is_close and may_gain and not is_worth_doing(audit, name)


def _does_worse(audit: Audit, name: str) -> bool:
    """By enough to show in the figures."""
    likely = deciding(audit, audit.savings[name]).likely
    return likely < 0 and exactly(audit, likely) != exactly(audit, 0.0)


def saved_words(audit: Audit, name: str) -> str:
    saved, spent, unit = deciding(audit, audit.savings[name]), _spent(audit), unit_of(audit)
    if _does_worse(audit, name):
        at_best = f", though at best it saves {exactly(audit, saved.high)}" if is_undecided(audit, name) else ""
        return f"would have done worse than the site did, by {exactly(audit, -saved.likely)} {unit}{at_best}"
    share = f", which is {saved.likely / spent:.0%} of the {exactly(audit, spent)} {unit} spent" if spent > 0 else ""
    low, likely, high = (exactly(audit, amount) for amount in saved)
    return f"would have saved {likely} {unit}{'' if low == high else f' ({low} to {high})'}{share}"


def lost_load_words(audit: Audit, name: str) -> list[str]:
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
    return [words if year.sun_change is not None else f"{words} Give the site's latitude to narrow it."]
