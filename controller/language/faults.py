"""The commonest faults of devices and feeds, which come as the text of an error.

`drivers` cannot import `say`, so they are listed here, and a test keeps them in step with what is raised. Rare ones,
and those of libraries and of the operating system, stay English.
"""

from drivers.sayings import sayable

OF_DEVICES = (
    sayable("no answer from {address}"),
    sayable("cannot connect to {address}"),
    sayable("cannot open {address}: {cause}"),
    sayable("register {address:d} was refused with Modbus exception {code:d}"),
    sayable("asked for {count:d} coils at {address:d}, got {got:d}"),
    sayable("asked for {count:d} registers at {address:d}, got {got:d}"),
    sayable("coil {address:d} was refused with Modbus exception {code:d}"),
    sayable("its reply to {query} is garbled"),
    sayable("it does not understand {query}"),
    sayable("its readings are frozen"),
    sayable("no SunSpec marker at register 40000, 0 or 50000"),
    sayable("it has no {service} service, for register {address:d}"),
    sayable("it has gone offline"),
    sayable("the message on {topic} is not JSON"),
    sayable("no connection to the broker at {host}:{port:d}"),
    sayable("it cannot be reached ({error})"),
    sayable("the station's list of customers cannot be read"),
    sayable("the station does not list this meter"),
    sayable("the station answered {status:d}"),
)
OF_LEVERS = (
    sayable("the installer's value cannot be stored first, so it is left alone"),
    sayable("its {count:d} writes to flash for the day are used up"),
    sayable("a command needs {point}, which is not known"),
    sayable("it passes {power_kw:.3g} kW, against a limit of {limit_kw:.3g}"),
    sayable("its settings at register {address:d} cannot be believed just now"),
    sayable("somebody else has set register {address:d} to {value:d}"),
    sayable("somebody else has set {topic} to {value:g}"),
    sayable("register {address:d} reads back as {found} after {sent} was written"),
    sayable("the write to register {address:d} was echoed wrongly"),
    sayable("the write to coil {address:d} was echoed wrongly"),
    sayable("its {service} service rejected the write to register {address:d}"),
    sayable("it has no SunSpec model for this command"),
    sayable("its rated power is not known"),
    sayable("it has not yet said what the installer set"),
    sayable("it does not reply to commands"),
    sayable("it answers the command with an error"),
    sayable("it has switched off a load that stayed over its limit"),
    sayable("it is not in the mode that this needs"),
    sayable("ESS is under external control"),
    sayable("Dynamic ESS is in control"),
    sayable("it acknowledges a start, and does not take it"),
    sayable("it does not offer a remote start over Modbus, so wire a relay to it"),
    sayable("a 4520 MKII does not obey a remote start over Modbus, so wire a relay to it"),
)
OF_FEEDS = (
    sayable("it answered {status:d}"),
    sayable("its reply cannot be read ({error})"),
    sayable("a message cannot be read ({error})"),
)
