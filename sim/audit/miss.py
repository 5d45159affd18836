"""The audit's check on itself: how far the site's own rule, replayed, comes from the log, and why."""

from typing import NamedTuple

from sim.audit.audit import Audit

_CLOSE = 0.07
"""Of the logged fuel. Replays of simulated plants come within half of this."""
_SMALL = 0.04
"""Of the site's energy. Its meters differ by as much, so a smaller miss says nothing against the simulations."""


class Miss(NamedTuple):
    what: str
    """What the site mostly buys."""
    share: float
    """Of the logged fuel, or for imports, which may be next to nothing, of the load's energy."""
    of_load: float

    @property
    def is_close(self) -> bool:
        return abs(self.share) <= _CLOSE

    @property
    def is_far(self) -> bool:
        return not self.is_close and abs(self.of_load) > _SMALL


def replay_miss(audit: Audit) -> Miss | None:
    if "replayed" not in audit.outcomes or not (real := audit.outcomes["logged"].totals).load_kwh:
        return None
    replayed = audit.outcomes["replayed"].totals
    if real.generator_kwh > real.import_kwh and real.fuel_l:
        share = replayed.fuel_l / real.fuel_l - 1
        return Miss("fuel", share, share * real.generator_kwh / real.load_kwh)
    of_load = (replayed.import_kwh + replayed.generator_kwh - real.import_kwh - real.generator_kwh) / real.load_kwh
    return Miss("imported energy" if audit.log.site.grid else "engine energy", of_load, of_load)


def miss_words(audit: Audit, miss: Miss) -> str:
    by_a_rule = audit.rule and (audit.rule.conditions or not audit.rule.by_hand)
    subject = "the site's own rule, replayed," if by_a_rule else "a replay of the logged runs"
    side = "over" if miss.share > 0 else "under"
    if miss.what == "fuel":
        words = [f"As a check, {subject} comes {abs(miss.share):.1%} {side} the logged fuel."]
    else:
        words = [f"As a check, {subject} comes {side} the logged {miss.what} by {abs(miss.share):.1%} of the load."]
    if not miss.is_close:
        words.append(_cause(audit))
        small = f"It is only {abs(miss.of_load):.1%} of the site's energy."
        words.append("That is far off, so distrust the simulations." if miss.is_far else small)
    return " ".join(words)


def _cause(audit: Audit) -> str:
    real, replayed = (audit.outcomes[name].totals for name in ("logged", "replayed"))
    more_hours = replayed.generator_hours - real.generator_hours
    is_by_rule = audit.rule is not None and any(condition.is_simulated for condition in audit.rule.conditions)
    if abs(more_hours) <= _CLOSE * real.generator_hours:
        seen = f"The engine gave {replayed.generator_kwh:,.0f} kWh against the log's {real.generator_kwh:,.0f}"
        seen = seen if real.generator_kwh > real.import_kwh else "The battery was not worked as it is in the log"
    elif more_hours > 0 and not is_by_rule:
        seen = f"The simulated battery ran empty where the real one did not, which took {more_hours:,.0f} engine hours"
    else:
        seen = f"The engine ran {replayed.generator_hours:,.0f} hours against the log's {real.generator_hours:,.0f}"
    if any(doubt.share for doubt in audit.log.series.doubts):
        why = "some of the log's energy is not metered"
    elif len(audit.fitted.fits.batteries) < len(audit.log.site.batteries):
        why = "the log does not show how large the battery is, or how full"
    else:
        why = "the site's settings changed during the log, or follow something that it does not show"
    return f"{seen}, presumably since {why}."
