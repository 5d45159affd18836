"""What earlier releases said in other words. Their events are still in sites' stores, and are shown beside new ones."""

from drivers.sayings import sayable

WORDINGS = (
    sayable("safe: {reason}"),
    sayable("the generator covers what renewables and the battery cannot"),
    sayable("the grid covers what renewables and the battery cannot"),
    sayable("{names} may not run now"),
    sayable("{name} is not in auto"),
    sayable("a person has stopped it"),
    sayable("a person has just stopped it"),
    sayable("the charge of {name} has jumped, and is not yet believed"),
    sayable("power balances only if the meter of {names} is reversed: check it"),
    sayable("{by} asked {name} to run for {minutes:g} minutes"),
    sayable("{by} asked {name} to stay off for {minutes:g} minutes"),
    sayable("{by} asked for a reserve of {kwh:g} kWh for {minutes:g} minutes"),
    sayable("{by} chose {strategy} for {minutes:g} minutes"),
    sayable("{by} announced an outage from {start} to {end}"),
    sayable("{by} recorded {litres:g} L delivered to {name}"),
    sayable("{by} acknowledged: {what}"),
    sayable("{by} cancelled {count:d} {kind} override(s)"),
)
