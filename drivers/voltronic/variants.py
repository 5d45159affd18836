"""Tells apart the inverters that all name PI30 as their protocol, but give some of its fields other meanings.

It is done on each reply, so a site file need not know which it has.
"""

from collections.abc import Mapping

from drivers.device import DeviceError
from drivers.voltronic.frames import number

Replies = Mapping[str, list[str]]

_APPARENT_VA, _LOAD_W, _BATTERY_V, _DISCHARGE_A = 4, 5, 8, 15
_WORST_EFFICIENCY, _IDLE_W = 0.65, 500.0
"""Well beyond any inverter's losses, and the rounding of its current to whole amps."""
_FIELDS_WITH_A_TOTAL = 12


def looks_like_a_revo(replies: Replies) -> bool:
    """A REVO leaves the apparent power at 0, and has the day's watt-hours where others have the discharge current.

    Read as PI30, its reply to QPIGS so shows something that physics does not allow.
    """
    fields = replies.get("QPIGS", [])
    if len(fields) <= _DISCHARGE_A:
        return False
    load_w, volts, amps = (number(fields[at]) or 0.0 for at in (_LOAD_W, _BATTERY_V, _DISCHARGE_A))
    has_watts_but_no_volt_amperes = load_w > 0 and number(fields[_APPARENT_VA]) == 0
    gives_more_than_the_load_takes = volts * amps > load_w / _WORST_EFFICIENCY + _IDLE_W
    return has_watts_but_no_volt_amperes or gives_more_than_the_load_takes


def has_several_chargers(replies: Replies) -> bool:
    """The third field of QPIGS2 is whole watts on a MAX. With several chargers it is a voltage, and a total ends it."""
    fields = replies.get("QPIGS2", [])
    if len(fields) < 3 or "." not in fields[2]:
        return False
    if len(fields) < _FIELDS_WITH_A_TOTAL:
        raise DeviceError(f"its reply to QPIGS2 has {len(fields)} fields, which fits no model that is known")
    return True
