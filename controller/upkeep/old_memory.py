"""Protects the plant from an old backup's memory.

A backup knows the site's past: its counters, its engines' hours, the month's peak and the evidence of wear. It also
holds what was true of the plant when it was made: which engine ran, who was clipped, what operators had asked for and
what was borrowed. Acted on weeks later, that would start engines and send old alarms. So where there is a newer memory
it is kept, and only gains the past. Where there is none, the backup's is cleared of what has gone stale.
"""

from collections.abc import MutableSequence, Sequence
from typing import TypeVar

from controller.data.memory import EngineMemory, Evidence, Memory

T = TypeVar("T")

_GOES_BY = "energy_kwh:load"
_STALE = ("alarms", "outbox", "clock", "charges", "stores", "inverter", "meter_limit_kw", "fuel_losses")


def gain_the_past(memory: Memory, past: Memory) -> None:
    """In place, so that it serves a running controller too. No tally runs backwards."""
    # Counters are compared with one another, as the saving is, so they are taken all together or not at all.
    if past.counters.get(_GOES_BY, 0.0) > memory.counters.get(_GOES_BY, 0.0):
        memory.counters.update(past.counters)
    for name, then in past.engines.items():
        now = memory.engines.get(name)
        if now and then.run_s > now.run_s:
            now.starts, now.run_s, now.serviced_at_run_s = then.starts, then.run_s, then.serviced_at_run_s
    for ours, theirs in ((memory.month_peak_kw, past.month_peak_kw), (memory.bill.month_kwh, past.bill.month_kwh)):
        ours.update({month: max(value, ours.get(month, 0.0)) for month, value in theirs.items()})
    if past.saving.since and not 0 < memory.saving.since <= past.saving.since:
        memory.saving = past.saving
    _gain_evidence(memory.evidence, past.evidence)


def add_the_meantime(stored: Memory, meantime: Memory) -> None:
    """For a daemon that has run for a while before it could read its store. The ledger's parts are joined apart."""
    for name, amount in meantime.counters.items():
        stored.count(name, amount)
    for month, kwh in meantime.bill.month_kwh.items():
        stored.bill.month_kwh[month] = stored.bill.month_kwh.get(month, 0.0) + kwh
    for month, peak_kw in meantime.month_peak_kw.items():
        stored.month_peak_kw[month] = max(peak_kw, stored.month_peak_kw.get(month, 0.0))
    stored.alarms |= meantime.alarms
    stored.outbox.mailboxes |= meantime.outbox.mailboxes
    stored.outbox.pins_tried = sorted({*stored.outbox.pins_tried, *meantime.outbox.pins_tried})
    stored.charges, stored.clock = meantime.charges, meantime.clock


def clear_the_stale(memory: Memory) -> None:
    """For a new gateway. What was borrowed stays owed: there is no other record of the installer's values."""
    blank = Memory()
    for part in _STALE:
        setattr(memory, part, getattr(blank, part))
    memory.service.dark_s = 0.0
    memory.engines = {
        name: EngineMemory(starts=engine.starts, run_s=engine.run_s, serviced_at_run_s=engine.serviced_at_run_s)
        for name, engine in memory.engines.items()
    }
    # An announced outage has dates of its own. The others count down from when they were given.
    memory.overrides = [override for override in memory.overrides if override.period]
    # Against a sensor, an old level would look like a theft. With none, it is the best guess that there is.
    memory.tanks = {name: tank for name, tank in memory.tanks.items() if tank.last_read_l is None}
    for account in memory.accounts.values():
        for loan in account.loans.values():
            # The write was long ago, so a device that now shows another value has been set by somebody since.
            loan.settled = loan.ours is not None


def _gain_evidence(evidence: Evidence, past: Evidence) -> None:
    for name, battery in evidence.batteries.items():
        if name in past.batteries and past.batteries[name].nameplate == battery.nameplate:
            _take_if_longer(battery.spells, past.batteries[name].spells)
    for name, tank in evidence.tanks.items():
        if name in past.tanks and past.tanks[name].nameplate == tank.nameplate:
            _take_if_longer(tank.spells, past.tanks[name].spells)
    _take_if_longer(evidence.losses, past.losses)


def _take_if_longer(ours: MutableSequence[T], theirs: Sequence[T]) -> None:
    if len(theirs) > len(ours):
        ours[:] = theirs
