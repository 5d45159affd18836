"""How serious each kind of alarm is, and what to do about it.

Critical: the lights are out, or may go out with nothing to stop it. Warning: see to it today. Info: at the next visit.
"""

from typing import NamedTuple

from controller.data.alarm import Severity
from controller.language.marking import say


class Kind(NamedTuple):
    severity: Severity
    advice: str


_CHECK_METER = say("Check the meter's power and its cable.")

KINDS = {
    "blackout": Kind("critical", say("Check the inverter, the main breaker, the fuel and the generator's panel.")),
    "load": Kind("critical", say("Check the load's meter and the links to the inverter and the generator.")),
    "engine": Kind("critical", say("Check its controller's power and cable. Start it by hand if the battery is low.")),
    "engine-failed": Kind("critical", say("Check its fuel, its starter battery, its breaker and its panel.")),
    "locked-out": Kind(
        "critical", say("It is tried again only to keep the lights on. Repair it, and then acknowledge this.")
    ),
    "undelivered": Kind("critical", say("Check its start relay and its link. Start it by hand if the battery is low.")),
    "engine-runs-on": Kind("critical", say("Stop it at its panel, and check its start relay.")),
    "overcharge": Kind("critical", say("Check the charge settings of the inverter and of the solar chargers.")),
    "fuel-empty": Kind("critical", say("Fill the tank now.")),
    "loans-lost": Kind(
        "critical", say("Stop any engine that should not run, and put the settings right. Then acknowledge this.")
    ),
    "store-unread": Kind("critical", say("Check the memory card, and who owns the store. It is tried again.")),
    "another-site": Kind(
        "critical",
        say("If this site was only renamed, restart with --renamed-from and the old name. If not, acknowledge this."),
    ),
    "fuel-low": Kind("warning", say("Order fuel. If the tank has no sensor, record the delivery on the page.")),
    "fuel-loss": Kind("warning", say("Dip the tank, look for a leak and check its lock. Then acknowledge this.")),
    "fuel": Kind("warning", say("Dip the tank, and check its level sensor.")),
    "not-in-auto": Kind("warning", say("Clear any fault at its panel, and put it back in auto when work is done.")),
    "inhibited": Kind("warning", say("Read its panel for the cause, and check the fuel.")),
    "no-load": Kind("warning", say("Close its breaker, or stop it.")),
    "run-by-hand": Kind("warning", say("If it has been forgotten, stop it at its panel or from the page.")),
    "low-load": Kind("warning", say("Light running harms an engine. Check the inverter's charge and input limits.")),
    "charge": Kind(
        "warning",
        say(
            "Compare it with the battery's own display. If the reading is right, acknowledge this. "
            "After a sudden drop, have its cells checked."
        ),
    ),
    "device": Kind("warning", say("Check the power, the cable and the network switch of what does not answer.")),
    "broker": Kind("warning", say("Check that the MQTT broker runs, and its password and access list.")),
    "write": Kind("warning", say("Check that the device allows remote control.")),
    "setpoint": Kind("warning", say("Check that the inverter is set to external control.")),
    "no-discharge": Kind("warning", say("Read the battery's own display for the cause, such as heat or a weak cell.")),
    "forced-charge": Kind(
        "warning", say("Switch off its scheduled charge or keep-charged mode, unless that is meant.")
    ),
    "mode": Kind("warning", say("Check the inverter's work mode.")),
    "stored-limit": Kind("warning", say("Check that setting at the inverter, and raise it if nobody meant it.")),
    "unreturned": Kind("warning", say("Put the setting back by hand, and then acknowledge this.")),
    "reversed": Kind("warning", say("Turn its current clamp round, or set `reversed` for it in the site file.")),
    "grid": Kind("warning", say("The grid may be down, since it powers that meter. If not, check the meter's cable.")),
    "load-meter": Kind("warning", _CHECK_METER),
    "engine-meter": Kind("warning", _CHECK_METER),
    "meters": Kind("warning", say("Find them under Customers on the page, and check their power and signal.")),
    "meter-limits": Kind("warning", say("Check those meters' relays, and look for a bypass.")),
    "line": Kind("warning", say("Check the line's breaker and its converter, at both ends.")),
    "cluster": Kind("warning", say("Check the coordinator's gateway, and the link to it.")),
    "clock": Kind("warning", say("Check the gateway's time, and its clock battery or time server.")),
    "store": Kind("warning", say("Free some space on the gateway, or replace its memory card.")),
    "store-corrupt": Kind("warning", say("What could be read is kept. Make a backup, and replace the memory card.")),
    "site-file": Kind("warning", say("Correct the site file, and reload it.")),
    "strategy": Kind(
        "warning", say("The plant runs on under the rules. Send this alarm to whoever wrote the strategy.")
    ),
    "load-shedding": Kind("warning", say("Check that the schedule is a current one, and the site's link to it.")),
    "notify": Kind("warning", say("Run `gridkeeper notify`, and check the link or the SIM card's credit.")),
    "forecast": Kind("info", say("Check the site's internet link, and the service's address and key.")),
    "planner": Kind("info", say("If it lasts, check the gateway's free memory and make a support bundle.")),
    "joint-plan": Kind("info", say("If it lasts, check that every site of the cluster is heard.")),
    "service": Kind("info", say("Have it serviced, and then acknowledge this.")),
    "drift": Kind("info", say("Look at it on the next visit. Plans already use the measured figure.")),
}
_ANY_OTHER = Kind("warning", say("Read the gateway's log, and check the plant."))


def kind_of(key: str) -> Kind:
    return KINDS.get(key.partition(":")[0], _ANY_OTHER)
