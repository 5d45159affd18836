"""Prometheus metrics, in base units, read off the daemon when they are scraped. No label names a customer."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from prometheus_client import Histogram
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from controller.daemon.loop import Daemon
from controller.data.alarm import SEVERITIES, Alarm, AlarmKey
from controller.data.decision import Mode
from controller.learn.figures import round_trip
from controller.units import HOUR_S
from controller.web.status import status

_WATTS, _JOULES, _CUBIC_METERS = 1e3, 3.6e6, 1e-3
_CYCLE_BUCKETS_S = (0.001, 0.0025, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 1.0)


class _Family(NamedTuple):
    name: str
    meaning: str
    label: str | None
    values: Any
    scale: float = 1.0

    def metric(self) -> Metric:
        """An unknown value has no sample, so that a graph shows a gap and not a zero."""
        kind = CounterMetricFamily if self.name.endswith("_total") else GaugeMetricFamily
        family = kind(f"gridkeeper_{self.name}", self.meaning, labels=[self.label] if self.label else [])
        for key, value in self.values.items() if self.label else [(None, self.values)]:
            if value is not None:
                family.add_metric([] if key is None else [str(key)], float(value) * self.scale)
        return family


class _AlarmTexts:
    """Each new value of a label is a new series, and a message may hold a count that changes at every scrape.

    So an alarm keeps its words until the hour ends, or its severity changes.
    """

    def __init__(self) -> None:
        self._shown: dict[tuple[str, float, str, float], str] = {}

    def metric(self, alarms: Mapping[AlarmKey, Alarm], time: float) -> Metric:
        family = GaugeMetricFamily(
            "gridkeeper_alarm_info", "An active alarm.", labels=["kind", "subject", "severity", "message", "advice"]
        )
        before, self._shown = self._shown, {}
        for key, alarm in alarms.items():
            spell = (key, alarm.since, alarm.severity, time // HOUR_S)
            message = self._shown[spell] = before.get(spell, alarm.message)
            key = AlarmKey(key)  # Programs written for the first release give plain strings.
            family.add_metric([key.kind, key.subject, alarm.severity, message, alarm.advice], 1)
        return family


class DaemonCollector(Collector):
    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._alarm_texts = _AlarmTexts()
        self._cycles = Histogram(
            "gridkeeper_cycle_duration_seconds",
            "From readings in to setpoints out.",
            buckets=_CYCLE_BUCKETS_S,
            registry=None,
        )
        daemon.listeners.append(lambda cycle: self._cycles.observe(cycle.seconds))

    def collect(self) -> Iterator[Metric]:
        now = status(self._daemon)
        yield _Family("cycles_total", "Control cycles finished.", None, now["cycle"]).metric()
        yield _Family("site_info", "The site's name.", "name", {now["site"]: 1}).metric()
        yield _Family("currency_info", "The site's currency.", "currency", {self._daemon.site.currency: 1}).metric()
        yield _Family("strategy", "1 for the strategy in use.", "strategy", {now["strategy"]: 1}).metric()
        if now["cycle"]:
            yield from self._cycles.collect()
            yield from (family.metric() for family in _families(self._daemon, now))
            yield self._alarm_texts.metric(self._daemon.controller.memory.alarms, self._daemon.clock.now())


def _families(daemon: Daemon, now: Mapping[str, Any]) -> list[_Family]:
    def each(key: str, field: str) -> dict[str, Any]:
        return {entry["name"]: entry[field] for entry in now[key]}

    counters, customers, totals = daemon.controller.memory.counters, now["customers"], now["totals"]
    up = {device["name"]: device["fault"] is None for device in now["devices"]}
    kinds = Counter(AlarmKey(alarm["key"]).kind for alarm in now["alarms"])
    severities = Counter(alarm["severity"] for alarm in now["alarms"])
    requests = {action: sum(each["action"] == action for each in now["requests"]) for action in ("start", "stop")}
    plan = daemon.controller.lookahead.plan
    peaks_kw = {peak["name"]: peak["peak_kw"] for peak in now["bill"]["peaks"]} if now["bill"] else {}
    stated, fits = daemon.controller.as_written, daemon.controller.fits
    batteries = [(battery, fit) for battery in stated.batteries if (fit := fits.batteries.get(battery.name))]
    health = {battery.name: fit.capacity_kwh.value / battery.capacity_kwh for battery, fit in batteries}
    round_trips = {battery.name: round_trip(fit.round_trip, fits.losses).value for battery, fit in batteries}
    seen_full = {name: days is not None for name, days in each("batteries", "days_since_full").items()}
    thirst = {unit.name: curve.thirst(unit) for unit in stated.generators if (curve := fits.generators.get(unit.name))}
    return [
        _Family("mode", "1 for the present mode.", "mode", {mode: mode == now["mode"] for mode in Mode}),
        _Family(
            "condition",
            "1 for the worst of the alarms, the mode and clipping.",
            "condition",
            {condition: condition == now["condition"] for condition in ("ok", *SEVERITIES)},
        ),
        _Family("supplied_seconds_total", "Time with the loads supplied.", None, now["supplied_hours"], HOUR_S),
        _Family("dark_seconds_total", "Time with the loads dark.", None, now["dark_hours"], HOUR_S),
        _Family("power_watts", "Power into the bus; for the load, consumed.", "kind", now["power_kw"], _WATTS),
        _Family("energy_joules_total", "Energy, by where it came from or went.", "kind", now["energy_kwh"], _JOULES),
        _Family(
            "shared_joules_total",
            "Energy exchanged with neighbours in a cluster.",
            "direction",
            {way: counters.get(f"{way}_kwh", 0) for way in ("sent", "received")},
            _JOULES,
        ),
        _Family("battery_charge_ratio", "State of charge.", "battery", each("batteries", "soc")),
        _Family("battery_voltage_volts", "At its terminals.", "battery", each("batteries", "voltage_v")),
        _Family("battery_temperature_celsius", "Of its cells.", "battery", each("batteries", "temperature_c")),
        _Family(
            "battery_not_full_seconds",
            "Since its last full charge, or since it was first seen if it has had none.",
            "battery",
            each("batteries", "days_not_full"),
            86400,
        ),
        _Family("battery_seen_full", "1 once a full charge has been seen.", "battery", seen_full),
        _Family("battery_health_ratio", "Measured capacity over the site file's.", "battery", health),
        _Family("battery_round_trip_ratio", "Measured round trip.", "battery", round_trips),
        _Family("generator_thirst_ratio", "Measured litres over the site file's.", "generator", thirst),
        _Family("generator_online", "1 while it carries load.", "generator", each("generators", "online")),
        _Family("generator_ready", "1 while it would obey a start.", "generator", each("generators", "ready")),
        _Family("requests", "Generators that a person is asked to start, or to stop.", "action", requests),
        _Family("generator_starts_total", "Successful starts.", "generator", each("generators", "starts")),
        _Family(
            "generator_run_seconds_total", "Time spent running.", "generator", each("generators", "run_hours"), 3600
        ),
        _Family("tank_level_cubic_meters", "Fuel in the tank.", "tank", each("tanks", "level_l"), _CUBIC_METERS),
        _Family("tank_remaining_seconds", "How long it will last.", "tank", each("tanks", "days_left"), 86400),
        _Family(
            "fuel_cubic_meters_total",
            "Fuel by the engines' curves, and by load following's estimate.",
            "basis",
            {"actual": totals["fuel_l"], "rule": totals["rule_fuel_l"]},
            _CUBIC_METERS,
        ),
        _Family(
            "cost",
            "Money so far, in the site's currency. Exports lower it.",
            "basis",
            {"actual": totals["cost"], "rule": totals["rule_cost"]},
        ),
        _Family(
            "customers",
            "Customers in each state.",
            "state",
            {key: customers[key] for key in ("clipped", "cut", "unheard")},
        ),
        _Family("withheld_watts", "Load held back by clipping and cuts.", None, customers["withheld_kw"], _WATTS),
        _Family(
            "withheld_joules_total",
            "Energy held back by clipping and cuts.",
            None,
            counters.get("withheld_kwh", 0),
            _JOULES,
        ),
        _Family("device_up", "1 while it answers.", "device", up),
        _Family("device_reading_age_seconds", "The age of its newest reading.", "device", each("devices", "age_s")),
        _Family("device_errors_total", "Failed exchanges.", "device", each("devices", "errors")),
        _Family("solve_duration_seconds", "The last solve of each kind.", "kind", daemon.solver.seconds),
        _Family(
            "solve_failures_total",
            "Solves that gave nothing.",
            "kind",
            {k: daemon.solver.failures[k] for k in ("plan", "empc")},
        ),
        _Family("billed_peak_watts", "The month's peak under each demand charge.", "charge", peaks_kw, _WATTS),
        _Family("plan_age_seconds", "The age of the plan.", None, plan and daemon.clock.now() - plan.made_at),
        _Family(
            "forecast_error_watts",
            "The mean miss over about a day.",
            "quantity",
            daemon.accounts.forecast_error_kw,
            _WATTS,
        ),
        _Family("alarms", "Active alarms of each kind.", "kind", kinds),
        _Family(
            "alarms_by_severity",
            "Active alarms of each severity.",
            "severity",
            {severity: severities[severity] for severity in SEVERITIES},
        ),
        _Family(
            "alarms_unacknowledged",
            "Active alarms that nobody has seen.",
            None,
            sum(not a["acknowledged"] for a in now["alarms"]),
        ),
    ]
