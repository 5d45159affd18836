"""What a backtest comes to: its figures as plain data, and its steps as CSV."""

import csv
from dataclasses import asdict
from typing import Any, NamedTuple, TextIO

from controller.store.export import as_text
from sim.backtest.run import Backtest
from sim.backtest.setting import Setting
from sim.plant.ledger import Step, Totals
from sim.plant.plant import Plant


class Outcome(NamedTuple):
    """A backtest without its plant, which cannot be sent between processes."""

    totals: Totals
    figures: dict[str, Any]
    """The totals, the tanks and the alarms, for JSON."""
    steps: list[Step]
    reasons: list[str]

    @classmethod
    def of(cls, result: Backtest) -> "Outcome":
        figures = summary(result.plant) | {"alarms": list(result.alarms)}
        return cls(result.totals, figures, result.steps, result.reasons)

    def document(self, setting: Setting, strategy: str) -> dict[str, Any]:
        return head(setting) | {"strategy": strategy} | self.figures


def summary(plant: Plant) -> dict[str, object]:
    tanks = {name: {"level_l": tank.level_l, "lowest_l": tank.lowest_l} for name, tank in plant.tanks.items()}
    return asdict(plant.ledger.totals) | {"tanks": tanks}


def head(setting: Setting) -> dict[str, object]:
    site = setting.site
    span = {"start": site.local(setting.start).isoformat(), "end": site.local(setting.end).isoformat()}
    return {"site": site.name, "currency": site.currency, "step_s": setting.series.step_s} | span


def trace_fields(setting: Setting) -> tuple[str, ...]:
    """The last two are left off where the site has no use for them."""
    site = setting.site
    last = "equipment_kw" if site.equipment else "standby_kw" if site.topology.standby_kw else "deferred_kw"
    return Step._fields[: Step._fields.index(last) + 1]


def write_trace(file: TextIO, setting: Setting, result: Backtest) -> None:
    """Times are spelt as the series spells them: on the site's clock, with an offset only if it had one."""
    spec = "minutes" if setting.series.step_s % 60 == setting.start % 60 == 0 else "seconds"
    writer = csv.writer(file, lineterminator="\n")
    fields = trace_fields(setting)
    writer.writerow([*fields, "reason"])
    for step, reason in zip(result.steps, result.reasons, strict=True):
        local = setting.site.local(step.time)
        time = (local if setting.series.has_offsets else local.replace(tzinfo=None)).isoformat(" ", spec)
        values = (f"{value if abs(value) > 1e-12 else 0:.10g}" for value in step[1 : len(fields)])
        writer.writerow([time, *values, as_text(reason)])
