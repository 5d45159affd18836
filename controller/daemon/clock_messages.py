"""What an operator is told about the clock."""

from controller.estimate.clock import BEHIND_S, BY_THE_CLOCK, GUESSING, STEP_S, Belief, Event, Trust, Verdict
from controller.units import DAY_S, HOUR_S
from drivers.sayings import joined, say

_SYNC_TAKES_S = 120.0
"""A gateway with a network finds a time server this soon after boot, and need trouble nobody."""

_WHY = {
    Event.VOUCHED: say("it is synchronised"),
    Event.RETURNED: say("it is back to what it was before it jumped"),
    Event.ACKNOWLEDGED: say("an operator says that it is right"),
    Event.SET: say("it has been set"),
    Event.TIME_UP: say("it has run steadily, and nothing has corrected it"),
}


def describe_trouble(belief: Belief, possible: bool) -> str | None:
    """The alarm, if there is cause for one."""
    if belief.trust in BY_THE_CLOCK:
        return None
    guessing = belief.trust in GUESSING
    if not possible:
        what = say("the gateway's clock shows an impossible date")
    elif not guessing:
        what = _jumped(belief.lead_s)
    elif abs(belief.lead_s) > BEHIND_S:
        what = _off_the_record(belief.lead_s)
    elif belief.guessing_s >= _SYNC_TAKES_S:
        what = say("the gateway has rebooted with no real-time clock, so its clock is slow by as long as it was off")
    else:
        return None
    if guessing:
        effect = say("Control goes on by the rules, with no tariff times or schedules, and history is held back")
    elif belief.trust is Trust.COUNTING:
        effect = say("Control goes on by gridkeeper's own count of the time, which may be wrong too")
    else:
        effect = say("Control goes on as usual, by gridkeeper's own count of the time")
    remedy = say("Set the clock, or acknowledge this alarm if it is right") if possible else say("Set the clock")
    return joined([what, effect, remedy], ". ")


def describe_change(verdict: Verdict) -> str | None:
    """An event that explains a gap or an overlap in the record, or the end of a doubt."""
    moved_s = verdict.time - verdict.counted
    doubt_ended = verdict.was in GUESSING and verdict.is_sure
    if verdict.event not in _WHY or not (doubt_ended or abs(moved_s) > STEP_S):
        return None
    if verdict.trust is Trust.COUNTING:
        return say("nobody has set the clock, so gridkeeper's own count is taken for the time")
    believed = say("the clock is believed, since {why}", why=_WHY[verdict.event])
    return joined([believed, _moved(moved_s)], ". ") if abs(moved_s) > STEP_S else believed


def _jumped(seconds: float) -> str:
    if seconds > 0:
        return say("the gateway's clock has jumped {what} forward", what=_length(seconds))
    return say("the gateway's clock has jumped {what} back", what=_length(seconds))


def _off_the_record(seconds: float) -> str:
    if seconds > 0:
        return say("the gateway's clock is {what} after the last time on record", what=_length(seconds))
    return say("the gateway's clock is {what} before the last time on record", what=_length(seconds))


def _moved(seconds: float) -> str:
    if seconds > 0:
        return say("The time moves {what} forward", what=_length(seconds))
    return say("The time moves {what} back", what=_length(seconds))


def _length(seconds: float) -> str:
    if abs(seconds) >= 2 * DAY_S:
        return say("{count:.0f} days", count=abs(seconds) / DAY_S)
    if abs(seconds) >= 2 * HOUR_S:
        return say("{count:.0f} hours", count=abs(seconds) / HOUR_S)
    return say("{count:.0f} minutes", count=abs(seconds) / 60)
