"""Prometheus metrics, read off the daemon when they are scraped."""

from collections.abc import Iterator, Mapping
from typing import Any

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from controller.daemon.loop import Daemon
from controller.web.status import status


def _gauge(name: str, meaning: str, label: str, values: Mapping[str, Any], scale: float = 1.0) -> Metric:
    """An unknown value has no sample, so that a graph shows a gap and not a zero."""
    family = GaugeMetricFamily(f"gridkeeper_{name}", meaning, labels=[label])
    for key, value in values.items():
        if value is not None:
            family.add_metric([key], float(value) * scale)
    return family


class DaemonCollector(Collector):
    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon

    def collect(self) -> Iterator[Metric]:
        daemon, now = self._daemon, status(self._daemon)
        yield CounterMetricFamily("gridkeeper_cycles", "Control cycles finished.", value=now["cycle"])
        yield _gauge("strategy", "1 for the strategy in use.", "strategy", {daemon.strategy: 1})
        yield _gauge("mode", "1 for the present mode.", "mode", {now["mode"]: 1})
        if daemon.last is None or daemon.solver is None:
            return

        def each(key: str, field: str) -> dict[str, Any]:
            return {entry["name"]: entry[field] for entry in now[key]}

        yield _gauge("power_watts", "Power into the bus; for the load, consumed.", "kind", now["power_kw"], 1000)
        yield _gauge("battery_charge_ratio", "State of charge.", "battery", each("batteries", "soc"))
        yield _gauge("generator_commanded", "1 while told to run.", "generator", each("generators", "commanded"))
        yield _gauge("generator_online", "1 while carrying load.", "generator", each("generators", "online"))
        yield _gauge("tank_level_liters", "Fuel in the tank.", "tank", each("tanks", "level_l"))
        states = {state: now["customers"][state] for state in ("clipped", "cut", "unheard")}
        yield _gauge("customers", "Customers in each state.", "state", states)
        yield GaugeMetricFamily(
            "gridkeeper_cycle_duration_seconds", "Readings in to setpoints out.", value=daemon.last.seconds
        )
        yield _gauge("solve_duration_seconds", "The last solve.", "kind", daemon.solver.seconds)
        errors = sum(device.errors for device in daemon.devices)
        yield CounterMetricFamily("gridkeeper_device_errors", "Failed exchanges with devices.", value=errors)
